"""What `coverage` says of each camera."""

from collections.abc import Collection, Iterable, Sequence

from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.result import Figures, Finding
from controller.verification.walk.bearings import Mask
from controller.verification.walk.cameras import CameraWalk, WalkResult
from planner.core.wording import listed
from planner.model.measured import BlindSector

COMPASS_POINTS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def camera_finding(
    walk: WalkResult, node: str, lost: Iterable[tuple[Mask, Collection[str]]], is_unproven: bool
) -> Finding:
    """`lost` has, for each set of cameras that falls short, the samples that it has lost."""
    doubts, camera = walk.doubts, walk.cameras[node]
    if node in doubts.absent:
        return NOT_PRESENT
    if node in doubts.misplaced | doubts.sightless:
        return Finding("not_tested", "is misplaced" if node in doubts.misplaced else "has no working camera")

    figures = _figures(camera)
    taken = camera.sight.planned & ~camera.unblocked
    if any(node in crew and (taken & samples[camera.sight.rows]).any() for samples, crew in lost):
        return Finding("fail", _loss(camera), figures)

    # It may yet make up for others from farther off, but it owes only its planned range.
    owed = walk.wanted[node] & camera.sight.in_planned_range
    if camera.followed and is_unproven and owed.any():
        return Finding("not_tested", _doubt_of_a_walk(camera, owed), figures)
    if camera.followed or camera.visited.settled:
        reason = f"{_loss(camera)}, but others cover it" if camera.blind else "saw the walker"
        return Finding("pass", reason, figures)
    return Finding("not_tested", _doubt(camera), figures)


def _figures(camera: CameraWalk) -> Figures:
    demands = camera.visited.demands
    return {
        "heading_deg": camera.heading_deg,
        "mirrored": camera.pose.eye.hand < 0 if camera.pose else None,
        "sightings": len(camera.sightings[0]),
        "misses": len(camera.misses[0]),
        "farthest_m": float(camera.sightings[1].max(initial=0)),
        "needed_m": demands.needed_m if demands else None,
        **(camera.range.to_json() if camera.range else {}),
    }


def _loss(camera: CameraWalk) -> str:
    sight, masked = camera.sight, camera.visited.masked or ()
    if camera.blind and not camera.has_seen:
        return "never saw the walker"

    losses = []
    if camera.range and camera.range.at_most_m < sight.sense_m:
        losses.append(f"has a range of {camera.range.best_m:.0f} m, not {sight.sense_m:.0f} m")
    elif camera.visited.short_range_m < sight.sense_m and not camera.blind:
        losses.append(
            f"sees reliably to {camera.visited.short_range_m:.0f} m only, not {sight.sense_m:.0f} m"
        )
    if missed := [sector for sector in camera.blind if sector not in masked]:
        losses.append(f"missed the walker to its {_sides(missed)}")
    if masked:
        losses.append(f"is masked to its {_sides(masked)}")
    return ", and ".join(losses) or "does not see from where it stands all that was planned"


def _sides(sectors: Sequence[BlindSector]) -> str:
    points = {round((sector.start_deg + sector.width_deg / 2) / 45) % 8 for sector in sectors}
    return listed([COMPASS_POINTS[point] for point in sorted(points)])


def _doubt_of_a_walk(camera: CameraWalk, wanted: Mask) -> str:
    assert camera.range is not None
    if camera.range.ends and (camera.sight.distance_m[wanted] > camera.range.at_least_m).any():
        return f"has shown a range of only {camera.range.at_least_m:.0f} m"
    if (wanted & camera.sight.holds & ~camera.undoubted).any():
        return "missed the walker, and may be blocked"
    return "was not tried everywhere that it is needed"


def _doubt(camera: CameraWalk) -> str:
    visited = camera.visited
    if not visited.trials:
        if camera.sweep and camera.sweep.looks.tried.any():
            return "has not followed the walker for long enough"
        return "has reported on no walk or visit that had a good fix and clock"
    if visited.untried:
        return "was not tried in every direction in which it is needed"
    if visited.suspicious:
        return "missed a walker who may have stood outside its view"
    if not visited.has_sightings:
        return "has too few agreeing sightings to show its heading"
    return "had no clear sighting in some direction in which it is needed"
