"""The first legs or checkpoints of a revision or a phase, which leave out what earlier walks have shown."""

from dataclasses import replace

from controller.core.clock import Clock
from controller.evidence import Evidence
from controller.field.phases.board import Board
from controller.field.situation import Situation
from controller.store import Store
from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.walk.cameras import WalkResult, walked_before


def shown_before(situation: Situation, board: Board, clock: Clock) -> WalkResult:
    """The walk in hand is ignored, so that its places hold still while they are walked."""
    revision = situation.layout.revision
    site, plan = revision.site, revision.plan
    has_walks = situation.was_walked_under_an_earlier_plan or earlier_walks_end_s(situation, board) > 0

    evidence = Evidence(now_s=0.0)
    if has_walks:
        with Store(site.folder, clock) as store:  # a connection of its own, so that ingest need not wait
            evidence = store.evidence_of_walks(revision, board.opened)
    if board.opened is None:
        return walked_before(site, plan, evidence)

    changed = {task.node for task in plan.work_order}
    staying = tuple(
        each
        for each in evidence.installations
        if each.node not in changed or each.revision >= revision.ordered_in
    )
    evidence = replace(evidence, installations=staying)
    return WalkResult(Deployment(site, plan, evidence, phase=board.under_way), Doubts())


def earlier_walks_end_s(situation: Situation, board: Board) -> float:
    """The end of the last walk or visit from before the phase under way. 0 where there is none."""
    return situation.walked_until_s(board.opened.last_rows["actions"]) if board.opened else 0.0
