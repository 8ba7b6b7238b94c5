"""The round of targets and test points, and which of them still need a visit."""

from collections.abc import Sequence

from controller.evidence import Checkpoint, Evidence, Visit
from controller.field.rounds import round_of_checkpoints
from controller.field.situation import Layout, Situation
from controller.field.verdicts_seen import VerdictsSeen
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.points import Point, points_at, tag_points_of, targets_of


class Points:
    def __init__(self, layout: Layout) -> None:
        deployment = Deployment(layout.site, layout.plan, Evidence(0.0))
        self.revision = layout.plan.revision
        self._targets = targets_of(deployment) if layout.plan.nodes else []
        self._tag_points = tag_points_of(deployment) if layout.plan.nodes else []
        self.by_key = {self.key_of(point): point for point in (*self._targets, *self._tag_points)}

        places = {key: Checkpoint(point.id, *point.xy, ()) for key, point in self.by_key.items()}
        self.round = round_of_checkpoints(layout.site, layout.plan, places)

    def key_of(self, point: Point) -> str:
        return f"{point.id}@{self.revision}"

    def waiting(self, situation: Situation, verdicts: VerdictsSeen | None) -> set[str]:
        """The keys of those not visited under this revision; or, once it is verified, of those left open."""
        keys, since_s = set(self.by_key), 0.0
        if verdicts and verdicts.revision == self.revision and verdicts.open_points is not None:
            keys = {key for key in keys if self.by_key[key].id in verdicts.open_points}
            since_s = verdicts.as_of_s or 0.0

        as_built = situation.deployment
        for points, visits in ((self._targets, as_built.visits), (self._tag_points, as_built.tag_visits)):
            recent = [
                each for each in visits.values() if each.revision == self.revision and each.end_s > since_s
            ]
            keys -= self._visited(points, recent)
        return keys

    def _visited(self, points: Sequence[Point], visits: Sequence[Visit]) -> set[str]:
        found = points_at(points, [visit.position for visit in visits])
        return {self.key_of(points[row]) for rows in found for row in rows}


def points_now(situation: Situation) -> Points:
    return situation.layout.once("points", lambda: Points(situation.layout))
