"""What a simulated radio and camera have in common: they draw power, and take a while to come on."""

from dataclasses import dataclass

import numpy as np

from meshproof.testbed.devices.battery import Part, SimulatedPower
from meshproof.testbed.devices.clock import SimulatedClock
from meshproof.testbed.devices.defects import Defects
from meshproof.testbed.world import World


@dataclass(frozen=True)
class Board:
    """What the parts of one Pi share."""

    world: World
    rng: np.random.Generator
    defects: Defects
    clock: SimulatedClock
    power: SimulatedPower


class SwitchedPart:
    def __init__(self, board: Board, part: Part, starting_s: tuple[float, float]) -> None:
        self._board = board
        self._part = part
        self._starting_s = starting_s
        self._requests = 0
        self._is_on = False

    def is_on(self) -> bool:
        return self._is_on

    def switch(self, on: bool) -> None:
        board = self._board
        self._requests += 1
        request = self._requests
        if not on:
            self._become(False)
            return

        def come_on() -> None:
            if request == self._requests:  # or else a later request has replaced it
                self._become(True)

        overslept_s = board.defects.wakes_late_s if request > 1 else 0.0
        board.world.timeline.at(
            board.world.now_s + board.rng.uniform(*self._starting_s) + overslept_s, come_on
        )

    def _become(self, on: bool) -> None:
        self._is_on = on
        self._board.power.switch(self._part, on)
