"""The demo's last act: the operator watches a zone, while people walk about the finished network.

All that it tells comes from the controller's HTTP API, as on the dashboard. The truth is used only to say how
far off that was.
"""

import math
import time
from dataclasses import dataclass, field

import numpy as np
import shapely

from controller.fusion.tracker import STEP_S
from meshproof.testbed.api import Json
from meshproof.testbed.fleet import PATIENCE_S, Fleet
from meshproof.testbed.station import Station
from meshproof.testbed.world import World
from meshproof.testbed.world.people import WALKING_M_S, Course

ZONE_NAME = "the watched zone"
LONGEST_APPROACH_M = 16.0  # from where a visitor sets off to the middle of the zone
ZONE_OF_APPROACH = 0.4
LEAST_HALF_M = 0.5
VISITOR_EVERY_S = 30.0
WARM_UP_S = 30.0  # for passers-by to arrive, and for the cameras to hear that someone is watching
WATCH_S = 30.0
ASK_EVERY_S = 0.03  # real


@dataclass
class Seen:
    """What the dashboard showed."""

    zone: shapely.Polygon
    frames: list[Json] = field(default_factory=list)  # as `GET /people` gives them
    errors_m: list[float] = field(default_factory=list)  # from each position to the nearest real person
    alerts: list[Json] = field(default_factory=list)

    @property
    def most_at_once(self) -> int:
        return max(len(frame["people"]) for frame in self.frames)


class Watch:
    def __init__(self, world: World, station: Station, fleet: Fleet) -> None:
        self._world = world
        self._station = station
        self._fleet = fleet
        self._rng = world.random("visitors")
        self._next_visitor_s = math.inf

        # The widest open space, which a visitor can cross in a straight line from any side.
        radius = shapely.maximum_inscribed_circle(world.site.open_ground)
        self._middle = np.array(radius.coords[0])
        self._approach_m = min(0.9 * radius.length, LONGEST_APPROACH_M)

    def begin(self) -> Seen:
        """Draw the zone, send a visitor across it, and follow everyone until they have passed."""
        operator, half_m = self._station.operator, max(ZONE_OF_APPROACH * self._approach_m, LEAST_HALF_M)
        seen = Seen(shapely.box(*(self._middle - half_m), *(self._middle + half_m)))

        # Wind can fool one camera, so only a position from two raises an alert.
        corners = seen.zone.exterior.coords[:-1]
        request = {"name": ZONE_NAME, "kind": "zone", "points": corners, "one_camera": False}
        zone = operator.post("/zones", request)["id"]

        for _ in range(round(WARM_UP_S / 2)):
            self.go_on(2.0)
            self._frame()

        self._next_visitor_s = start_s = self._world.now_s
        while self._world.now_s < start_s + WATCH_S:
            self.go_on(STEP_S)
            seen.frames.append(self._frame())
            seen.errors_m += self._errors_m(seen.frames[-1])

        waiting = operator.get("/alerts")["waiting"]
        seen.alerts = [each for each in waiting if each["zone"] == zone and each["time_s"] >= start_s]
        return seen

    def go_on(self, duration_s: float) -> None:
        """Run the network, with passers-by, and now and then a visitor to the zone."""
        if self._world.now_s >= self._next_visitor_s:
            self._send_visitor()
            self._next_visitor_s = self._world.now_s + VISITOR_EVERY_S
        self._world.crowd.let_passers_by_in(duration_s)
        self._fleet.run_for(duration_s)

    def _send_visitor(self) -> None:
        angle = self._rng.uniform(0, 2 * math.pi)
        offset_m = self._approach_m * np.array([math.sin(angle), math.cos(angle)])
        times_s = self._world.now_s + np.array([0, 2 * self._approach_m / WALKING_M_S])
        self._world.crowd.add(Course(times_s, np.array([self._middle - offset_m, self._middle + offset_m])))

    def _frame(self) -> Json:
        """The controller follows people in real time, so simulated time waits for it."""
        deadline_s = time.monotonic() + PATIENCE_S
        while True:
            frame = self._station.operator.get("/people")
            if frame["time_s"] // STEP_S >= self._world.now_s // STEP_S:
                return frame
            self._station.expect_answer(overdue=time.monotonic() > deadline_s)
            time.sleep(ASK_EVERY_S)

    def _errors_m(self, frame: Json) -> list[float]:
        true = self._world.crowd.positions(np.array([frame["time_s"]])).places
        return [
            min((math.dist((each["x_m"], each["y_m"]), place) for place in true), default=math.inf)
            for each in frame["people"]
        ]
