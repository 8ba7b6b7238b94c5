"""The walk test by checkpoints: where to stand, and who saw the walker there."""

import math
from collections.abc import Sequence

from controller.core.clock import Clock
from controller.evidence import Checkpoint, Evidence, Visit
from controller.field.first_round import earlier_walks_end_s, shown_before
from controller.field.phases.board import Board
from controller.field.rounds import round_of_checkpoints
from controller.field.situation import Layout, Situation
from controller.field.verdicts_seen import VerdictsSeen
from controller.store import Store
from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.walk.checkpoints import remaining_checkpoints
from controller.verification.walk.trials import Trials
from controller.verification.walk.walker import views_of_a_walker
from planner.model.node import Node

# The cameras that should have seen a visit, by what came of it. Without a heading yet, movement is `unclear`.
Witnesses = dict[str, list[str]]
OUTCOMES = ("seen", "unclear", "missed", "untested", "waiting")


class WalkTest:
    """One list of checkpoints. Only visits that end after `since_s` tick them off."""

    def __init__(self, layout: Layout, checkpoints: Sequence[Checkpoint], since_s: float = 0.0) -> None:
        self.revision = layout.plan.revision
        self.since_s = since_s
        self.checkpoints = {self.key_of(point.id): point for point in checkpoints}
        self.round = round_of_checkpoints(layout.site, layout.plan, self.checkpoints)

        # A poorer fix says nothing about at least one of the cameras.
        deployment = Deployment(layout.site, layout.plan, Evidence(since_s))
        self.accuracy_needed_m = min(map(deployment.poorest_fix_m, deployment.cameras), default=None)

    def key_of(self, checkpoint: str) -> str:
        return f"{checkpoint}@{self.revision}+{self.since_s:.0f}"

    def visited(self, situation: Situation, until_s: float = math.inf) -> set[str]:
        return {
            self.key_of(visit.checkpoint)
            for visit in situation.deployment.visits.values()
            if visit.revision == self.revision and self.since_s < visit.end_s <= until_s
        }


def walk_test_now(
    situation: Situation, board: Board, verdicts: VerdictsSeen | None, clock: Clock
) -> WalkTest:
    """The checkpoints of the revision or phase; or, once a walk is verified, what that has left open."""
    layout, since_s = situation.layout, earlier_walks_end_s(situation, board)
    verdicts = board.verdicts if board.under_way else verdicts

    def first_checkpoints() -> Sequence[Checkpoint]:
        return remaining_checkpoints(shown_before(situation, board, clock)) if layout.plan.nodes else ()

    first = layout.once(f"walk test {board.version}", lambda: WalkTest(layout, first_checkpoints(), since_s))
    if verdicts is None or verdicts.revision != first.revision or not verdicts.revisit:
        return first

    as_of_s = verdicts.as_of_s or 0.0
    has_walked = any(since_s < each.end_s <= as_of_s for each in situation.deployment.walks.values())
    if as_of_s < since_s or not (has_walked or first.checkpoints.keys() <= first.visited(situation, as_of_s)):
        return first
    return layout.once(
        f"walk {board.version} after {as_of_s}", lambda: WalkTest(layout, verdicts.revisit, as_of_s)
    )


def witnesses(
    visit: Visit, checkpoint: Checkpoint, situation: Situation, store: Store, lag_s: float
) -> Witnesses:
    """Which cameras saw the visit, by verification's own matching. Their reports arrive within `lag_s`."""
    found: Witnesses = {outcome: [] for outcome in OUTCOMES}
    for name in checkpoint.cameras:
        found[_outcome(visit, situation.layout.plan.by_id[name], situation, store, lag_s)].append(name)
    return found


def _outcome(visit: Visit, node: Node, situation: Situation, store: Store, lag_s: float) -> str:
    layout = situation.layout
    site = layout.once("measured site", lambda: layout.site.with_measured(layout.plan.measured))
    standing = tuple(
        each for each in situation.installations if each.node == node.id and each.until_s is None
    )
    if not standing:
        return "untested"

    # The camera's other visits are needed too, since its heading is learnt from them.
    reach_m = site.devices[node.device].sense_m or 0.0
    visits = [
        each
        for each in situation.deployment.visits.values()
        if each == visit or math.dist(node.xy, (each.position.x_m, each.position.y_m)) <= reach_m
    ]
    reports = {
        (each.stream, each.report.sequence): each
        for near in visits
        for each in store.reports.between(standing[0].device, near.start_s, near.end_s + lag_s, "detections")
    }

    evidence = Evidence(store.now_s(), standing, tuple(visits), reports=tuple(reports.values()))
    deployment = Deployment(site, layout.plan, evidence)
    camera = deployment.at_its_height(node)
    view = layout.once(
        f"view of {node.id} from {camera.height_m}", lambda: views_of_a_walker(site, [camera])[0]
    )
    _, trials = Trials(deployment, Doubts()).of(camera, view)
    outcome: str = next((trial.outcome for trial in trials if trial.visit == visit), "untested")
    has_reported = any(each.report.time_s >= visit.end_s for each in reports.values())
    return outcome if has_reported or outcome == "seen" else "waiting"
