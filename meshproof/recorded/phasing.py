"""A phase of the work as the record has it, for the exports that are of one phase."""

import unicodedata
from dataclasses import replace

from controller.field.phases.board import Board, board_of, situation_of
from controller.store import FILE_NAME, Warn, opened_even_if_read_only
from controller.store.phasings import Phasing
from controller.verification.measurements.work_phase import WorkPhase
from meshproof.export.sheets import DayOfWork
from planner.core.errors import InputError
from planner.core.wording import listed, shown
from planner.model.plan import Plan
from planner.model.site import Site


def day_of_work(site: Site, number: int, crew: str | None, warn: Warn) -> tuple[Plan, DayOfWork]:
    """The plan in force, and that phase of it: for one crew, or for all."""
    if not (site.folder / FILE_NAME).exists():
        Board(Phasing()).record_of(number)
    with opened_even_if_read_only(site.folder, warn) as store:
        revision = store.adopt(site)
        board = board_of(store, situation_of(store, revision))

    phase, by_crew = board.record_of(number).phase, board.phasing.days[number - 1]
    if not by_crew:
        raise InputError(f"Phase {number} has no node left under revision {revision.number}; choose another.")
    if crew is None:
        return revision.plan, DayOfWork(phase, by_crew)

    name = unicodedata.normalize("NFC", crew.strip())
    if name not in by_crew:
        crews = listed([shown(each) for each in by_crew])
        raise InputError(f"No crew called {shown(crew)} works in phase {number}; its crews are {crews}.")
    return revision.plan, DayOfWork(phase, {name: by_crew[name]})


def only_the_day(plan: Plan, day: DayOfWork) -> Plan:
    """With just the nodes that these crews put up, and the links among them."""
    nodes = tuple(node for own in day.by_crew.values() for node in own)
    part = WorkPhase(number=day.phase.number, count=day.phase.count, nodes=nodes, earlier=()).part_of(plan)
    return replace(part, uncovered=())
