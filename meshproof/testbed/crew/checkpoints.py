"""The walk by checkpoints: walkers go to each place that `/checkpoints` lists, and move about there."""

import math
from collections.abc import Callable, Iterator, Sequence

from meshproof.testbed.api import Json
from meshproof.testbed.crew.installers import Crew
from meshproof.testbed.world import World
from meshproof.testbed.world.people import LAST_STEPS_S
from planner.core.progress import Progress
from planner.core.wording import counted

WALKERS_APART_OF_RANGE = 2.0
WAVES_A_MESSAGE = 10


class CheckpointWalk:
    length_m = 0.0  # the way between checkpoints is not simulated

    def __init__(self, world: World, crew: Crew, thin: Callable[[Sequence[Json]], Sequence[Json]]) -> None:
        walk = crew.checkpoints()
        self._world = world
        self._crew = crew
        self._stay_s, self._within_m = walk["stay_s"], walk["accuracy_needed_m"]

        range_m = max(device.sense_m or 0 for device in world.site.devices.values())
        self._waves = list(in_waves(thin(walk["checkpoints"]), WALKERS_APART_OF_RANGE * range_m))
        self.expected_s: float = len(self._waves) * (LAST_STEPS_S + self._stay_s)

    def __str__(self) -> str:
        return f"walking to {counted(sum(map(len, self._waves)), 'checkpoint')}"

    def carry_out(self, wait: Callable[[float], None], progress: Progress) -> None:
        for number, wave in enumerate(self._waves):
            if number and number % WAVES_A_MESSAGE == 0:
                progress(f"  {sum(map(len, self._waves[:number]))} checkpoints walked.")
            self._visit(wave, wait)

    def _visit(self, wave: Sequence[Json], wait: Callable[[float], None]) -> None:
        start_s = self._world.now_s + LAST_STEPS_S
        fixes = [self._crew.go_to(walker, place, self._within_m) for walker, place in enumerate(wave)]
        for fix in fixes:
            self._world.crowd.visit(fix.true, self._stay_s)

        wait(LAST_STEPS_S + self._stay_s)
        for walker, (checkpoint, fix) in enumerate(zip(wave, fixes, strict=True)):
            self._crew.report_visit(walker, checkpoint, fix, start_s)


def in_waves(checkpoints: Sequence[Json], apart_m: float) -> Iterator[list[Json]]:
    """Groups to visit at once, one walker each, all at least this far apart."""
    waiting = list(checkpoints)
    while waiting:
        wave: list[Json] = []
        later: list[Json] = []
        for checkpoint in waiting:
            if all(_apart_m(checkpoint, other) >= apart_m for other in wave):
                wave.append(checkpoint)
            else:
                later.append(checkpoint)
        yield wave
        waiting = later


def _apart_m(one: Json, other: Json) -> float:
    return math.hypot(one["x_m"] - other["x_m"], one["y_m"] - other["y_m"])
