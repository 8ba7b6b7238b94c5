"""Which cameras' bearings may be crossed: those whose place, heading and clock are known well enough."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

from agent.protocol import ClockState, is_masked
from controller.evidence import Installation
from controller.field.sighted import Sighted
from controller.field.verdicts_seen import VerdictsSeen
from controller.fusion.cameras import Camera, Cameras
from controller.fusion.rays import Bearing
from controller.store import Store
from controller.store.detections import Seen
from controller.store.ledger import AsBuilt
from controller.store.revisions import Revision
from controller.verification.measurements.positions import RADIUS_95
from controller.verification.walk.walker import PlainSight
from planner.model.node import Node

WORST_CLOCK_S = 0.5  # a walker goes two thirds of a metre in this
WORST_HEADING_DEG = 8.0  # 95%
WORST_PLACE = 0.25  # 95%, of its range
VISITS_HEADING_ERROR_DEG, COMPASS_ERROR_DEG = 3.0, 4.0  # as deviations
LEAST_UNMEASURED_M = 2.0  # 95%, for a place that nobody measured

NO_HEADING = "its heading is not known; walk past it, and verify"


class KnownCameras:
    """Every span in which a Pi stood as a camera is a camera of its own, so the past can be replayed."""

    def __init__(self, store: Store, revision: Revision, as_built: AsBuilt) -> None:
        self._store = store
        self._today = revision
        self._revision: Callable[[int], Revision] = cache(self._read_revision)
        self._plain_sight = cache(lambda: PlainSight(revision.site))
        kept = store.verifications.latest(revision.number)
        verdicts = VerdictsSeen.model_validate(store.verifications.report_of(kept)) if kept else None
        self._sighted = Sighted(as_built, revision.plan, verdicts)
        self._wrong_clocks = defaultdict(list)  # by node
        for wrong in store.verifications.wrong_clocks():
            if abs(wrong.offset_s) > WORST_CLOCK_S:
                self._wrong_clocks[wrong.node].append(wrong)

        self.left_out: dict[str, str] = {}  # by node, of those that stand: why
        self.standing: dict[str, int] = {}  # by device: its number among `cameras`
        self._spans: dict[str, list[tuple[Installation, int]]] = defaultdict(list)  # by device
        cameras: list[Camera] = []
        for _, installation in as_built.installations():
            camera = self._camera(installation)
            if isinstance(camera, Camera):
                self._spans[installation.device].append((installation, len(cameras)))
                if installation.until_s is None:
                    self.standing[installation.device] = len(cameras)
                cameras.append(camera)
            elif camera and installation.until_s is None:
                self.left_out[installation.node] = camera
        self.cameras = Cameras(cameras)

    def doubt_of_clock(self, node: str, clock: ClockState | None, now_s: float) -> str | None:
        if self._has_wrong_clock(node, now_s):
            return "the last verification found its clock wrong"
        if clock and not (clock.synced and clock.error_s is not None):
            return "its clock is not set"
        if clock and clock.error_s and clock.error_s > WORST_CLOCK_S:
            return f"its clock may be {clock.error_s:.1f} s off"
        return None

    def bearings(self, detections: Iterable[Seen]) -> Iterator[Bearing]:
        """Markers are no people. What lay in a mask is left out, since an older agent knows of none."""
        for time_s, _, device, boot, detection, clock_error_s in detections:
            if clock_error_s > WORST_CLOCK_S or detection.label == "marker":
                continue
            for stood, number in self._spans.get(device, ()):
                if not stood.since_s <= time_s < (stood.until_s or math.inf):
                    continue
                if is_masked(detection.bearing_deg, stood.masks_at(time_s)) or self._has_wrong_clock(
                    stood.node, time_s
                ):
                    continue
                bearing_deg = self.cameras.each[number].from_north(detection.bearing_deg)
                track = None if detection.track is None else (boot, detection.track)
                yield Bearing(time_s, number, bearing_deg, detection.size_deg, track)

    def _has_wrong_clock(self, node: str, time_s: float) -> bool:
        return any(each.since_s <= time_s < each.until_s for each in self._wrong_clocks.get(node, ()))

    def _camera(self, stood: Installation) -> Camera | str | None:
        """Or why it is left out. None is for a node with no camera."""
        stands = stood.until_s is None and stood.node in self._today.plan.by_id
        revision = self._today if stands else self._revision(stood.revision)
        node = revision.plan.by_id.get(stood.node)
        device = revision.site.devices[node.device] if node else None
        if not (node and device and device.sense_m):
            return None

        planned = Camera(node.id, self._moved(node.xy, revision), 0.0, device.sense_m, fov_deg=device.fov_deg)
        camera = self._as_fitted(planned, stood) or self._as_installed(planned, stood, node)
        if camera is None:
            return NO_HEADING
        if (heading_deg := 1.96 * camera.heading_error_deg) > WORST_HEADING_DEG:
            return f"its heading is known only to ±{heading_deg:.0f}°; walk round it, and verify"
        if (place_m := RADIUS_95 * camera.place_error_m) > WORST_PLACE * camera.range_m:
            return f"its place is known only to ±{place_m:.0f} m; walk round it, and verify"
        if not (device.line_of_sight and node.device in self._today.site.devices):
            return camera
        eye = replace(node, x_m=camera.xy[0], y_m=camera.xy[1])
        return replace(camera, has_sight_of=partial(self._plain_sight().of, eye))

    def _as_fitted(self, planned: Camera, stood: Installation) -> Camera | None:
        found = self._store.poses.latest(stood.node, stood.device, stood.since_s, stood.until_s or math.inf)
        if found is None:
            return None
        pose, revision = found
        return replace(
            planned,
            xy=self._moved((pose.x_m, pose.y_m), self._revision(revision)),
            heading_deg=pose.heading_deg,
            mirrored=bool(pose.mirrored),
            range_m=max(planned.range_m, pose.range_m or 0.0),
            place_error_m=pose.accuracy_m / RADIUS_95,
            heading_error_deg=pose.heading_error_deg / 1.96,
        )

    def _as_installed(self, planned: Camera, stood: Installation, node: Node) -> Camera | None:
        """With the heading that visits to checkpoints showed, or else the installer's."""
        visited, fix = self._sighted.walked(stood), stood.position
        heading_deg = stood.heading_deg if visited.heading_deg is None else visited.heading_deg
        if heading_deg is None:
            return None
        return replace(
            planned,
            xy=(fix.x_m, fix.y_m) if fix else planned.xy,
            heading_deg=heading_deg,
            mirrored=bool(visited.mirrored),
            place_error_m=(fix.accuracy_m if fix else max(node.tolerance_m, LEAST_UNMEASURED_M)) / RADIUS_95,
            heading_error_deg=COMPASS_ERROR_DEG if visited.heading_deg is None else VISITS_HEADING_ERROR_DEG,
        )

    def _read_revision(self, number: int) -> Revision:
        today = self._today
        return today if number == today.number else self._store.revisions.get(number, today.site.path)

    def _moved(self, xy: Sequence[float], revision: Revision) -> tuple[float, float]:
        """Into today's metres, whose origin an edit of the map may have moved."""
        then, now = revision.site.frame, self._today.site.frame
        x_m, y_m = now.to_metres(then.from_metres(xy))[0].tolist() if then.is_local == now.is_local else xy
        return x_m, y_m
