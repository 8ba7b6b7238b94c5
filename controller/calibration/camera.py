"""The safe range of one kind of camera, from each camera's range on a walk, or else from visits."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from controller.verification.walk.cameras import WalkResult
from controller.verification.walk.ranges import Range
from controller.verification.walk.visited import LAPSES, USUAL_WIDTH
from planner.calibration.reach import RangeFit, fit_reach
from planner.core.wording import counted
from planner.settings.site import Device


@dataclass(frozen=True, eq=False)
class CameraRange:
    sheet_m: float
    detection: RangeFit
    safe_range_m: float
    by_node: Mapping[str, Range] = field(default_factory=dict)

    def summary(self) -> list[str]:
        ended = sorted((each.best_m, node) for node, each in self.by_node.items() if each.ends)
        if not ended:
            return ["  No camera was tried beyond its range, which may be longer."] if self.by_node else []
        (least_m, worst), (most_m, best) = ended[0], ended[-1]
        ranges = f"{least_m:,.1f} m ({worst})" + (f" to {most_m:,.1f} m ({best})" if ended[1:] else "")
        return [f"  {counted(len(ended), 'camera')} found the walker half as often as close up at {ranges}."]

    def to_json(self) -> dict[str, object]:
        return {
            "site_file_m": self.sheet_m,
            "safe_range_m": round(self.safe_range_m, 2),
            "trials": len(self.detection.tried_m),
            "farthest_tried_m": round(float(self.detection.tried_m.max()), 2),
            "nodes": {node: each.to_json() for node, each in self.by_node.items()},
        }


def camera_range(walk: WalkResult, device: Device, confidence: float) -> CameraRange | None:
    """After a walk, the safe range is that which this share of the cameras have shown."""
    if not device.sense_m:
        return None

    if by_node := walk.ranges_of(device.name):
        distance_m = np.concatenate([each.trials.distance_m for each in by_node.values()])
        found = np.concatenate([each.trials.found / each.close_up for each in by_node.values()])
        detection = fit_reach(distance_m, np.minimum(found, 1), USUAL_WIDTH, LAPSES)

        # One that walls kept from showing its range says nothing against the others.
        shown_m = [each.at_least_m for each in by_node.values() if each.ends]
        shown_m = shown_m or [float(np.median([each.at_least_m for each in by_node.values()]))]
        return CameraRange(device.sense_m, detection, float(np.quantile(shown_m, 1 - confidence)), by_node)

    reach = walk.visits.reach.get(device.name)
    return CameraRange(device.sense_m, reach, reach.safe_range_m(confidence)) if reach else None
