"""Joining each step's positions into tracks, by an optimal assignment to the people of the steps before."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from controller.verification.measurements.spans import Floats

FARTHEST_M = 3.0  # from where someone was expected
SHARED_TRACK_M = 1.0  # each camera's track that both have counts as this much nearer
REMEMBERED_S = 4.0


@dataclass(eq=False)
class Identity:
    time_s: float
    state: Floats  # x, y and their rates
    tracks: frozenset[int]  # the cameras'
    steps: int = 1  # in which it was located
    number: int = 0  # from when it is first shown


class Identities:
    def __init__(self, numbers: Iterator[int]) -> None:
        self._numbers = numbers
        self._known: list[Identity] = []

    def located_at(self, time_s: float) -> list[Identity]:
        return [each for each in self._known if each.time_s == time_s]

    def follow(self, now_s: float, states: Floats, tracks: Sequence[frozenset[int]]) -> list[Identity]:
        """One for each position."""
        known = [each for each in self._known if 0 < now_s - each.time_s <= REMEMBERED_S]
        expected = [each.state[:2] + each.state[2:] * (now_s - each.time_s) for each in known]
        costs_m = cdist(states[:, :2], np.reshape(expected, (-1, 2)))
        for row, column in zip(*np.nonzero(costs_m < 3 * FARTHEST_M), strict=True):
            costs_m[row, column] -= SHARED_TRACK_M * len(tracks[row] & known[column].tracks)
        pairs = zip(*linear_sum_assignment(np.minimum(costs_m, FARTHEST_M)), strict=True)
        before = {row: known[column] for row, column in pairs if costs_m[row, column] < FARTHEST_M}

        followed = [Identity(now_s, state, own) for state, own in zip(states, tracks, strict=True)]
        for row, earlier in before.items():
            followed[row].steps, followed[row].number = earlier.steps + 1, earlier.number
        self._known = [*followed, *(each for each in known if each not in before.values())]
        return followed

    def number_of(self, identity: Identity) -> int:
        identity.number = identity.number or next(self._numbers)
        return identity.number
