"""The visits to the points that `/points` lists: each target alone, and each test point with a tag."""

import math
from collections.abc import Callable, Sequence

from meshproof.testbed.api import Json
from meshproof.testbed.crew.installers import Crew
from meshproof.testbed.crew.legs import LONGEST_SHARE_S
from meshproof.testbed.devices.tag import CarriedPi
from meshproof.testbed.world import World
from meshproof.testbed.world.people import LAST_STEPS_S
from planner.core.wording import counted

USUAL_STAY_S = 16.0  # only to guess how long it will take
MOST_TAGS = 8


class PointVisits:
    def __init__(self, world: World, crew: Crew, thin: Callable[[Sequence[Json]], Sequence[Json]]) -> None:
        self._world, self._crew = world, crew
        waiting = thin(crew.open_points())
        self._targets = [point for point in waiting if not point["needs_tag"]]
        self._test_points = [point for point in waiting if point["needs_tag"]]

        alone_s = len(self._test_points) * (LAST_STEPS_S + USUAL_STAY_S)
        self.tags = min(math.ceil(alone_s / LONGEST_SHARE_S), MOST_TAGS)
        self.expected_s = alone_s / max(self.tags, 1) + len(self._targets) * (LAST_STEPS_S + USUAL_STAY_S)

    def __str__(self) -> str:
        targets = [counted(len(self._targets), "target")] if self._targets else []
        with_tags = f"{counted(len(self._test_points), 'test point')} with {counted(self.tags, 'tag')}"
        return " and ".join([*targets, with_tags] if self.tags else targets)

    def carry_out(self, wait: Callable[[float], None], tags: Sequence[CarriedPi]) -> None:
        stays_s = {point["key"]: point["stay_s"] for point in self._crew.open_points()}  # at today's pace
        for target in self._targets:
            start_s, stay_s = self._world.now_s + LAST_STEPS_S, stays_s[target["key"]]
            fix = self._crew.go_to(0, target, target["within_m"])
            self._world.crowd.visit(fix.true, stay_s)
            wait(LAST_STEPS_S + stay_s)
            self._crew.report_visit(0, target, fix, start_s)

        for first in range(0, len(self._test_points), len(tags) or 1):
            wave = list(zip(self._test_points[first:], tags, strict=False))
            wait(LAST_STEPS_S)
            start_s = self._world.now_s
            for point, tag in wave:
                tag.carry_to((point["x_m"], point["y_m"]))
            wait(max(stays_s[point["key"]] for point, _ in wave))
            for installer, (point, tag) in enumerate(wave):
                fix = self._crew.go_to(installer, point, point["within_m"])
                self._crew.report_visit(installer, point, fix, start_s, tag=tag.pi.label)
