"""How the work stands: the split of the plan in force, each phase's verdicts, and which is under way."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from controller.field.phases.carrying import carried_over
from controller.field.phases.needs import needs_of
from controller.field.phases.splitting import Splitter
from controller.field.situation import Layout, Situation
from controller.field.verdicts_seen import VerdictsSeen
from controller.store import Store
from controller.store.extent import Extent
from controller.store.phasings import KeptPhasing, Phasing
from controller.store.revisions import Revision
from controller.store.spots import Spot, Spots
from controller.store.verifications import KeptVerification
from controller.verification.measurements.work_phase import WorkPhase
from planner.core.errors import InputError
from planner.core.wording import counted

HOW_TO_SPLIT = "`meshproof phases --crews 2 --per-day 10`"


class PhaseRecord(NamedTuple):
    """A phase, and what has been said of those very nodes on those very spots."""

    phase: WorkPhase
    key: str
    latest: KeptVerification | None
    acceptance: KeptVerification | None
    accepted_with_others: KeptVerification | None  # a phase of this number, before its nodes changed


@dataclass(frozen=True, eq=False)
class Board:
    phasing: Phasing
    records: tuple[PhaseRecord, ...] = ()
    under_way: WorkPhase | None = None  # None before any split, and once all is accepted
    opened: Extent | None = None  # how far the record had got when the present piece of work began
    verdicts: VerdictsSeen | None = None  # the latest of the phase under way
    is_site_accepted: bool = False
    version: str = ""  # changes with the split, and with the phase under way

    def record_of(self, number: int) -> PhaseRecord:
        if not self.records:
            raise InputError(f"The work is not split into phases; {HOW_TO_SPLIT} splits it.")
        if not 1 <= number <= len(self.records):
            raise InputError(
                f"There is no phase {number}: the work has {counted(len(self.records), 'phase')}, which "
                "`meshproof phases` lists."
            )
        return self.records[number - 1]


def situation_of(store: Store, revision: Revision) -> Situation:
    """For a command, which has no running controller to ask."""
    entries = store.ledger.entries(revision.site.frame)
    layout = Layout(revision, store.revisions.spots(revision))
    return Situation(layout, {entry.action.id: entry for entry in entries})


def board_of(store: Store, situation: Situation) -> Board:
    """The first look under a new plan takes the phases over to it, and records them."""
    last_id = store.phasings.last_id()
    if not last_id or not situation.layout.plan.nodes:
        return Board(Phasing())
    name = f"board {last_id} {store.verifications.last_id()}"
    return situation.layout.once(name, lambda: _board_now(store, situation))


def splitter_for(situation: Situation, crews: tuple[str, ...], per_day: int) -> Splitter:
    layout = situation.layout
    standing = {stop.node.id for stop in situation.stops.values() if stop.node and stop.state == "done"}
    return Splitter(layout.plan, needs_in(layout), crews, per_day, standing)


def needs_in(layout: Layout) -> dict[str, set[str]]:
    return layout.once("needs", lambda: needs_of(layout.site, layout.plan))


def last_begun(phasing: Phasing, under_way: int, touched: Collection[str]) -> int:
    """Work has begun on all phases up to this one. A stop done days ahead does not begin its phase."""
    with_work = {phasing.turns[node].phase for node in touched}
    last = min(under_way - 1, len(phasing.days))
    while last + 1 in with_work:
        last += 1
    return last


def touched_nodes(situation: Situation, spots: Mapping[str, Spot]) -> set[str]:
    """Those at whose spot an installer has mounted something, or found that nothing can be."""
    as_built = situation.deployment
    return {
        node for node, spot in spots.items() if spot.key in as_built.mounted or spot.key in as_built.blocked
    }


def spots_in(spots: Spots, revision: int) -> dict[str, Spot]:
    """By node."""
    return {node: spot for (number, node), spot in spots.in_revision.items() if number == revision}


def _board_now(store: Store, situation: Situation) -> Board:
    revision = situation.layout.revision
    sharing = {revision.number, *revision.sharing_its_plan}
    if store.phasings.latest(sharing) is None and (phasing := _taken_over(store, situation)):
        with store.connection.writing():
            if store.phasings.latest(sharing) is None:  # or another process was quicker
                store.phasings.add(revision.number, phasing, store.now_s())

    kept = store.phasings.latest(sharing)
    return _board(store, kept, situation.layout.spots, revision.number) if kept else Board(Phasing())


def _board(store: Store, kept: KeptPhasing, spots: Spots, revision: int) -> Board:
    phasing, own_spots = kept.phasing, spots_in(spots, kept.revision)
    if not phasing.days:
        return Board(phasing, opened=kept.extent, version=str(kept.id))

    phases = (phasing.phase(number) for number in range(1, len(phasing.days) + 1))
    records = tuple(_record(store, phase, own_spots, revision) for phase in phases)
    accepted = {each.phase.number: each.acceptance for each in records if each.acceptance}
    number = max(phasing.started, max(accepted, default=0) + 1)
    is_site_accepted = any(map(store.verifications.acceptance, _sharing_the_plan_of(store, revision)))
    if is_site_accepted:
        number = len(records) + 1

    extents = [kept.extent, *(each.extent for each in accepted.values() if each.extent)]
    opened = max(extents, key=lambda extent: extent.last_rows["actions"])
    version = f"{kept.id}.{number}.{opened.last_rows['actions']}"
    if number > len(records):
        return Board(phasing, records, None, opened, None, is_site_accepted, version)

    latest = records[number - 1].latest
    verdicts = VerdictsSeen.model_validate(store.verifications.report_of(latest)) if latest else None
    return Board(phasing, records, records[number - 1].phase, opened, verdicts, version=version)


def _record(store: Store, phase: WorkPhase, spots: Mapping[str, Spot], revision: int) -> PhaseRecord:
    keys = [sorted(spots[node].key for node in nodes) for nodes in (phase.earlier, phase.nodes)]
    key = hashlib.sha256(json.dumps(keys).encode()).hexdigest()

    every = store.verifications.of_phase(phase.number)
    own = [each for each in every if each.phase_key == key]
    passes = [each for each in own if each.verdict == "pass"]
    others = [each for each in every if each.verdict == "pass" and each.phase_key != key]
    return PhaseRecord(
        phase,
        key,
        latest=max(own, key=lambda each: (each.revision == revision, each.id), default=None),
        acceptance=min(passes, key=lambda each: (each.revision != revision, each.id), default=None),
        accepted_with_others=others[-1] if others else None,
    )


def _sharing_the_plan_of(store: Store, revision: int) -> set[int]:
    summaries = store.revisions.summaries()
    return {number for number, each in summaries.items() if each.planned_in == summaries[revision].planned_in}


def _taken_over(store: Store, situation: Situation) -> Phasing | None:
    """From the plan that was last in force with any word on phases."""
    for revision, _ in reversed(store.revisions.terms()):
        if kept := store.phasings.latest(_sharing_the_plan_of(store, revision)):
            before = _board(store, kept, situation.layout.spots, revision)
            return _for_this_plan(before, kept.revision, situation) if before.records else None
    return None


def _for_this_plan(board: Board, revision: int, situation: Situation) -> Phasing:
    before, layout = board.phasing, situation.layout
    splitter = splitter_for(situation, before.crews, before.per_day)
    spots_before, nodes = spots_in(layout.spots, revision), layout.nodes_by_spot
    staying = {nodes[spot.key].id: node for node, spot in spots_before.items() if spot.key in nodes}
    touched = touched_nodes(situation, spots_before)

    # Planning afresh keeps only the map's own nodes, and so nothing of the work so far.
    is_afresh = not layout.plan.work_order and all(layout.plan.by_id[node].given for node in staying)
    if not touched or (is_afresh and len(staying) < len(layout.plan.nodes)):
        return Phasing(crews=before.crews, per_day=before.per_day, days=tuple(splitter.days_after()))

    under_way = board.under_way.number if board.under_way else len(before.days) + 1
    begun = last_begun(before, under_way, touched)
    days = carried_over(splitter, before, spots_before, staying, under_way, begun)
    return Phasing(crews=before.crews, per_day=before.per_day, days=tuple(days), started=under_way)
