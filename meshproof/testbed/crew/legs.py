"""The continuous walk: walkers share the legs that `/walk` lists, and follow each without stopping."""

import heapq
import math
from collections.abc import Callable, Sequence

import numpy as np

from meshproof.testbed.api import Json
from meshproof.testbed.crew.installers import Crew
from meshproof.testbed.world import World
from meshproof.testbed.world.walking import Walked
from planner.core.progress import Progress
from planner.core.wording import counted

LONGEST_SHARE_S = 1000.0  # a longer walk gets another walker
LEGS_A_MESSAGE = 50


def legs_to_walk(walk: Json) -> list[Json]:
    return [leg for leg in walk["legs"] if leg["state"] != "done"]


class LegWalk:
    def __init__(self, world: World, crew: Crew, thin: Callable[[Sequence[Json]], Sequence[Json]]) -> None:
        """Where no leg is open they take those offered after a fail, which nobody can claim."""
        walk = crew.walk()
        self._world = world
        self._crew = crew
        self._can_claim = bool(legs_to_walk(walk))
        offered = legs_to_walk(walk) or walk["again"]
        self._legs = {leg["key"]: {**leg, "revision": walk["revision"]} for leg in offered}

        legs = thin(offered)
        self._count = len(legs)
        self.length_m = math.fsum(leg["length_m"] for leg in legs)
        alone_s = self.length_m / walk["speed_m_s"]
        walkers = min(math.ceil(alone_s / LONGEST_SHARE_S), len(legs))
        self._walkers = [crew.walker(number, walk["speed_m_s"]) for number in range(walkers)]
        self.expected_s = alone_s / max(walkers, 1)

    def __str__(self) -> str:
        shared = f", shared among {len(self._walkers)}" if len(self._walkers) > 1 else ""
        return f"walking {self.length_m:,.0f} m in {counted(self._count, 'leg')}{shared}"

    def carry_out(self, wait: Callable[[float], None], progress: Progress) -> None:
        """Whoever ends a leg sends its fixes, and takes the next."""
        left = self._count
        in_hand: dict[int, tuple[Json, list[Walked]]] = {}
        turns = [(self._world.now_s, number) for number in range(len(self._walkers))]
        while turns:
            time_s, number = heapq.heappop(turns)
            wait(time_s - self._world.now_s)
            if number in in_hand:
                self._crew.report_leg(number, *in_hand.pop(number))

            if left and (leg := self._next_leg(number)):
                walker = self._walkers[number]
                in_hand[number] = leg, walker.follow(np.array(leg["path"], float), self._world.now_s)
                heapq.heappush(turns, (max(walker.free_s, self._world.now_s), number))
                left -= 1
                if left and left % LEGS_A_MESSAGE == 0:
                    progress(f"  {left} legs to go.")

    def _next_leg(self, walker: int) -> Json | None:
        key = self._crew.claim_leg(walker) if self._can_claim else None
        key = key if key in self._legs else next(iter(self._legs))
        return self._legs.pop(key)
