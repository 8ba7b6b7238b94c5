"""Detections as people want them: by the node at which the Pi then stood, and by the compass."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from agent.protocol import is_masked
from controller.evidence import Installation
from controller.field.verdicts_seen import FindingSeen, VerdictsSeen
from controller.store.detections import Seen
from controller.store.ledger import AsBuilt
from planner.model.plan import Plan

Row = dict[str, Any]

FIELDS = (
    "time_s", "node", "device", "label", "track", "bearing_deg", "compass_deg", "elevation_deg", "size_deg",
    "score", "marker", "boot", "timed",
)  # fmt: skip
SAME_EVENT_S = 10.0  # between two detections with no track


class Sighted:
    def __init__(self, as_built: AsBuilt, plan: Plan, verdicts: VerdictsSeen | None) -> None:
        self._plan = plan
        self._verdicts = verdicts
        self._installations: dict[str, list[Installation]] = defaultdict(list)  # by device, oldest first
        for _, installation in as_built.installations():
            self._installations[installation.device].append(installation)

    def heading_deg(self, installation: Installation) -> float | None:
        """Of the camera's zero: by the latest walk, else by the installer's compass, else as planned."""
        node = self._plan.by_id.get(installation.node) if installation.until_s is None else None
        planned_deg = node.heading_deg if node else None
        headings_deg = self.walked(installation).heading_deg, installation.heading_deg, planned_deg
        return next((each for each in headings_deg if each is not None), None)

    def is_mirrored(self, installation: Installation) -> bool:
        """Whether a walk has shown its bearings to run anticlockwise."""
        return bool(self.walked(installation).mirrored)

    def walked(self, installation: Installation) -> FindingSeen:
        verdicts = self._verdicts
        if (
            verdicts
            and installation.until_s is None
            and installation.since_s <= (verdicts.as_of_s or -math.inf)
        ):
            return verdicts.camera(installation.node)
        return FindingSeen()

    def rows(self, detections: Iterable[Seen]) -> Iterator[Row]:
        """With the keys of `FIELDS`. What lay in a mask is left out, since an older agent knows of none."""
        for time_s, is_timed, device, boot, detection, _ in detections:
            stood = self._stood(device, time_s)
            if stood and is_masked(detection.bearing_deg, stood.masks_at(time_s)):
                continue

            row = vars(detection) | {
                "time_s": time_s,
                "node": stood.node if stood else None,
                "device": device,
                "compass_deg": self._from_north(detection.bearing_deg, stood) if stood else None,
                "boot": boot,
                "timed": is_timed,
            }
            yield {field: row[field] for field in FIELDS}

    def _stood(self, device: str, time_s: float) -> Installation | None:
        spans = self._installations.get(device, ())
        return next((each for each in spans if each.since_s <= time_s < (each.until_s or math.inf)), None)

    def _from_north(self, bearing_deg: float, installation: Installation) -> float | None:
        if (heading_deg := self.heading_deg(installation)) is None:
            return None
        clockwise_deg = -bearing_deg if self.is_mirrored(installation) else bearing_deg
        return round((heading_deg + clockwise_deg) % 360, 1) % 360


def events_in(rows: Iterable[Row]) -> list[Row]:
    """One for each track, or for each spell of detections with none: its last row, with when it began."""
    events: list[Row] = []
    latest: dict[tuple[object, ...], Row] = {}
    for row in rows:
        key = row["device"], row["node"], row["boot"], row["track"], row["marker"]
        event = latest.get(key)
        if event is None or (row["track"] is None and row["time_s"] - event["time_s"] > SAME_EVENT_S):
            event = latest[key] = {"since_s": row["time_s"], "detections": 0}
            events.append(event)
        event.update(row, detections=event["detections"] + 1)
    return sorted(events, key=lambda event: -event["time_s"])
