"""The simulated installers. They call the API that the phone page calls, and nothing else."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from meshproof.testbed.api import Api, Json
from meshproof.testbed.world import World
from meshproof.testbed.world.ground import Point, directions
from meshproof.testbed.world.positioning import Fix, Locator


class Crew:
    def __init__(self, world: World, api: Api) -> None:
        self._world = world
        self._api = api
        self._action_numbers = itertools.count(1)
        self._locator = cache(self._new_locator)

    def open_stops(self) -> list[Json]:
        return [stop for stop in self._api.get("/stops")["stops"] if stop["state"] in ("todo", "mounted")]

    def walk_test(self) -> Json:
        return self._api.get("/checkpoints")

    def go_to(self, installer: int, place: Json, within_m: float) -> Fix:
        return self._locator(installer).go_to(_point(place), within_m)

    def put_up(self, installer: int, stop: Json) -> Fix:
        """On the stop's mount, where it has one. GPS will do where the plan allows for its error."""
        mount = stop["mount"]
        if mount is None:
            return self.go_to(installer, stop, stop["tolerance_m"])

        within_m, leeway = stop["tolerance_m"], None
        if mount["on"] == "pole":
            within_m, leeway = mount["sure_within_m"], np.zeros(2)
        elif mount["along_deg"] is not None:
            leeway = directions(np.array([mount["along_deg"]]))[0]
        return self._locator(installer).go_to(_point(stop), within_m, leeway)

    def report_install(self, installer: int, stop: Json, fix: Fix, label: str) -> None:
        details = {"position": self._position(fix), "code": label, "heading_deg": stop["heading_deg"]}
        self._report(installer, "install", stop, node=stop["node"], height_m=fix.height_m, **details)

    def report_removal(self, installer: int, stop: Json) -> None:
        self._report(installer, "remove", stop, node=stop["node"])

    def report_visit(self, installer: int, checkpoint: Json, fix: Fix, start_s: float) -> None:
        details = {"position": self._position(fix), "start_s": start_s, "end_s": self._world.now_s}
        self._report(installer, "visit", checkpoint, checkpoint=checkpoint["id"], **details)

    def _report(self, installer: int, kind: str, place: Json, /, **details: object) -> None:
        action = {
            "id": f"simulated-{next(self._action_numbers)}",
            "kind": kind,
            "revision": place["revision"],
        }
        self._api.post("/actions", {**action, "installer": f"simulated installer {installer + 1}", **details})

    def _position(self, fix: Fix) -> Json:
        quality = {"accuracy_m": fix.accuracy_m, "source": fix.source}
        if fix.source != "gps":
            return {"x_m": fix.measured[0], "y_m": fix.measured[1], **quality}
        longitude, latitude = self._world.site.frame.from_metres(fix.measured)[0].tolist()
        return {"latitude": latitude, "longitude": longitude, **quality}

    def _new_locator(self, installer: int) -> Locator:
        world = self._world
        rng = world.random(f"installer {installer}")
        return Locator(
            world.ground, world.timeline, rng, world.conditions, has_sky=not world.site.frame.is_local
        )


def in_waves(checkpoints: Sequence[Json], apart_m: float) -> Iterator[list[Json]]:
    """Groups to visit at once, one walker each, all at least this far apart."""
    waiting = list(checkpoints)
    while waiting:
        wave: list[Json] = []
        later: list[Json] = []
        for checkpoint in waiting:
            if all(math.dist(_point(checkpoint), _point(other)) >= apart_m for other in wave):
                wave.append(checkpoint)
            else:
                later.append(checkpoint)
        yield wave
        waiting = later


def _point(place: Json) -> Point:
    return place["x_m"], place["y_m"]
