"""What the operator can do to the phases: split the work, move on to a phase, and stop working in phases."""

import unicodedata
from collections.abc import Sequence

from controller.field.phases.board import board_of, last_begun, splitter_for, spots_in, touched_nodes
from controller.field.situation import Situation
from controller.field.validation import ConflictError
from controller.store import Store
from controller.store.phasings import Phasing
from planner.core.errors import InputError
from planner.core.wording import shown

MOST_CREWS = 50
LONGEST_NAME = 40
NOT_IN_A_NAME = ("Cc", "Cs", "Zl", "Zp")  # control characters, halves of characters, and line breaks


def crew_names(count: int | None, names: Sequence[str]) -> tuple[str, ...]:
    """`count` crews, of which the first have these names. The rest are numbered."""
    count = len(names) if count is None else count
    if not 1 <= count <= MOST_CREWS:
        raise InputError(f"There can be 1 to {MOST_CREWS} crews, not {count}.")
    if len(names) > count:
        raise InputError(f"There are {len(names)} names for {count} crews; give as many crews as names.")

    given = [unicodedata.normalize("NFC", name.strip()) for name in names]
    crews = (*given, *(f"Crew {number}" for number in range(len(given) + 1, count + 1)))
    for name in crews:
        is_one_line = not any(unicodedata.category(character) in NOT_IN_A_NAME for character in name)
        if not (0 < len(name) <= LONGEST_NAME and is_one_line):
            raise InputError(
                f"{shown(name)} cannot name a crew; give 1 to {LONGEST_NAME} characters on one line."
            )
        if crews.count(name) > 1:
            raise InputError(f"Two crews are called {shown(name)}; give each its own name.")
    return crews


def split_work(store: Store, situation: Situation, crews: tuple[str, ...], per_day: int) -> None:
    """Phases on which work has begun stay as they are, with their crews. So does all, if nothing is new."""
    layout = situation.layout
    if not layout.plan.nodes:
        raise ConflictError("There is no plan to split; make one first.")
    if per_day < 1:
        raise InputError(f"A crew cannot do {per_day} nodes a day; give 1 or more.")

    board = board_of(store, situation)
    before = board.phasing
    if (before.crews, before.per_day) == (crews, per_day):
        return

    under_way, begun = 1, 0
    if board.records:
        under_way = board.under_way.number if board.under_way else len(before.days) + 1
        touched = touched_nodes(situation, spots_in(layout.spots, layout.revision.number))
        begun = last_begun(before, under_way, touched)

    kept = before.days[:begun]
    days = (*kept, *splitter_for(situation, crews, per_day).days_after(kept))
    phasing = Phasing(crews=crews, per_day=per_day, days=days, started=under_way)
    store.phasings.add(layout.revision.number, phasing, store.now_s())


def start_phase(store: Store, situation: Situation, number: int) -> None:
    """Send the crews on to this phase, though the one before is not accepted; or back to it."""
    board = board_of(store, situation)
    board.record_of(number)
    if accepted := [each.phase.number for each in board.records[number - 1 :] if each.acceptance]:
        raise ConflictError(
            f"Phase {accepted[-1]} is accepted already, with all before it; start a later one."
        )
    if board.is_site_accepted:
        raise ConflictError("The whole site is accepted already, so no phase is left to start.")
    if board.under_way is None or board.under_way.number != number:
        store.phasings.add(situation.layout.revision.number, board.phasing.starting(number), store.now_s())


def clear_phases(store: Store, situation: Situation) -> None:
    """The record keeps what was said of them."""
    if board_of(store, situation).records:
        store.phasings.add(situation.layout.revision.number, Phasing(), store.now_s())
