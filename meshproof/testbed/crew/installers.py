"""The simulated installers. They call the API that the phone page calls, and nothing else."""

import itertools
from collections.abc import Sequence
from functools import cache

import numpy as np

from meshproof.testbed.api import Api, Json
from meshproof.testbed.world import World
from meshproof.testbed.world.ground import Floats, Point, directions
from meshproof.testbed.world.positioning import Fix, Locator, Source
from meshproof.testbed.world.walking import Walked, Walker

INSTALLING_S = 600.0  # at each stop, by which time a phone's error is a new one
MOST_FIXES = 120  # in one action


class Crew:
    def __init__(self, world: World, api: Api) -> None:
        self._world = world
        self._api = api
        self._action_numbers = itertools.count(1)
        self._locator = cache(self._new_locator)

    def open_stops(self) -> list[Json]:
        """Where the work is in phases, only those that are due."""
        today = self._api.get("/status")["work_phase"]
        stops = (stop for stop in self._api.get("/stops")["stops"] if stop["state"] in ("todo", "mounted"))
        return [stop for stop in stops if not today or stop.get("phase", 0) <= today["number"]]

    def checkpoints(self) -> Json:
        return self._api.get("/checkpoints")

    def open_points(self) -> list[Json]:
        return [point for point in self._api.get("/points")["points"] if point["state"] == "todo"]

    def walk(self) -> Json:
        return self._api.get("/walk")

    def claim_leg(self, installer: int) -> str | None:
        """Its key, unless others have all that are left."""
        legs = self._api.post("/walk/claim", {"installer": _name(installer), "count": 1})["legs"]
        return str(legs[0]["key"]) if legs else None

    def walker(self, installer: int, speed_m_s: float) -> Walker:
        return Walker(self._locator(installer), self._world.crowd, speed_m_s)

    def go_to(self, installer: int, place: Json, within_m: float) -> Fix:
        return self._locator(installer).go_to(_point(place), within_m)

    def put_up(self, installer: int, stop: Json) -> Fix:
        """On the stop's mount, where it has one. GPS will do where the plan allows for its error."""
        mount, within_m, leeway = stop["mount"], stop["tolerance_m"], None
        if stop["given"]:
            leeway = np.zeros(2)
        elif mount and mount["on"] == "pole":
            within_m, leeway = mount["sure_within_m"], np.zeros(2)
        elif mount and mount["along_deg"] is not None:
            leeway = directions(np.array([mount["along_deg"]]))[0]

        locator = self._locator(installer)
        fix = locator.go_to(_point(stop), within_m, leeway)
        locator.spend(INSTALLING_S)
        return fix

    def report_install(self, installer: int, stop: Json, fix: Fix, label: str) -> None:
        details = {"position": self._position(fix), "code": label, "heading_deg": stop["heading_deg"]}
        self._report(installer, "install", stop, node=stop["node"], height_m=fix.height_m, **details)

    def report_removal(self, installer: int, stop: Json) -> None:
        self._report(installer, "remove", stop, node=stop["node"])

    def report_visit(
        self, installer: int, checkpoint: Json, fix: Fix, start_s: float, tag: str | None = None
    ) -> None:
        details = {"position": self._position(fix), "start_s": start_s, "end_s": self._world.now_s}
        self._report(installer, "visit", checkpoint, checkpoint=checkpoint["id"], tag=tag, **details)

    def report_leg(self, installer: int, leg: Json, stretches: Sequence[Walked]) -> None:
        """All at once, as a phone does that was out of range."""
        fixes = [fix for each in stretches for fix in self._timed_places(each.fixes, each.source)]
        for first in range(0, len(fixes), MOST_FIXES):
            piece, is_last = fixes[first : first + MOST_FIXES], first + MOST_FIXES >= len(fixes)
            self._report(installer, "walk", leg, leg=leg["key"], leg_done=is_last, fixes=piece)

    def _report(self, installer: int, kind: str, place: Json, /, **details: object) -> None:
        action = {
            "id": f"simulated-{next(self._action_numbers)}",
            "kind": kind,
            "revision": place["revision"],
        }
        self._api.post("/actions", {**action, "installer": _name(installer), **details})

    def _position(self, fix: Fix) -> Json:
        (place,) = self._places(np.array([fix.measured]), fix.source)
        return {**place, "accuracy_m": fix.accuracy_m}

    def _timed_places(self, fixes: Floats, source: Source) -> list[Json]:
        return [
            {**place, "time_s": time_s, "accuracy_m": accuracy_m}
            for place, (time_s, _, _, accuracy_m) in zip(
                self._places(fixes[:, 1:3], source), fixes.tolist(), strict=True
            )
        ]

    def _places(self, places: Floats, source: Source) -> list[Json]:
        if source != "gps":
            return [{"x_m": x_m, "y_m": y_m, "source": source} for x_m, y_m in places.tolist()]
        degrees = self._world.site.frame.from_metres(places).tolist()
        return [{"longitude": east, "latitude": north, "source": source} for east, north in degrees]

    def _new_locator(self, installer: int) -> Locator:
        world = self._world
        rng = world.random(f"installer {installer}")
        return Locator(
            world.ground, world.timeline, rng, world.conditions, has_sky=not world.site.frame.is_local
        )


def _name(installer: int) -> str:
    return f"simulated installer {installer + 1}"


def _point(place: Json) -> Point:
    return place["x_m"], place["y_m"]
