"""Placing nodes that sleep, for `[schedule] every_slot`.

A spot has a wake pattern and a demand has a slot, and a spot helps only the demands of the slots in which it
senses. So set cover chooses places and patterns together. A node that stands already has a spot for each
pattern, of which one must be chosen.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse

from planner.core.compiled import Bools, Ints
from planner.cover.problem import Cover
from planner.model.node import Node
from planner.model.patterns import Pattern
from planner.placement.spots import ALWAYS_ON, NEW, Spots, no_spots
from planner.settings.schedule import ScheduleSettings

_MOST_PATTERNS = 24  # beyond this, only those whose waking slots follow each other are used


@dataclass(frozen=True, eq=False)
class WakePatterns:
    """Those that spots may have, by number. The first is `ALWAYS_ON`: without `every_slot`, the only one."""

    patterns: tuple[Pattern, ...] = (Pattern((0,), (0,)),)
    connected: bool = False  # whether the network must hold in each slot

    @staticmethod
    def allowed_by(settings: ScheduleSettings | None, standing: Sequence[Node]) -> "WakePatterns":
        if settings is None or not settings.every_slot or settings.awake >= settings.slots:
            return WakePatterns()

        epoch = tuple(range(settings.slots))
        usual = Pattern.starting_at(0, settings)
        present = (Pattern.of(node, settings.slots) for node in standing)
        kept = [each for each in present if list(map(len, each)) == list(map(len, usual))]
        patterns = dict.fromkeys([Pattern(epoch, epoch), *_choices(settings), *kept])
        return WakePatterns(tuple(patterns), settings.connected)

    def __len__(self) -> int:
        return len(self.patterns)

    @property
    def slots(self) -> int:
        return len(self.patterns[ALWAYS_ON].awake)

    @cached_property
    def senses(self) -> Bools:
        """By pattern and slot."""
        return np.array([np.isin(range(self.slots), each.awake) for each in self.patterns])

    @cached_property
    def radio_on(self) -> Bools:
        return np.array([np.isin(range(self.slots), each.radio) for each in self.patterns])

    @cached_property
    def network_slots(self) -> list[int]:
        """The slots whose networks must hold, less those that have the same radios as an earlier one."""
        if not self.connected or self.radio_on.all():
            return []
        return sorted(np.unique(self.radio_on, axis=1, return_index=True)[1].tolist())

    def number_of(self, node: Node) -> int:
        """That of the slots which it has already, or else the best match for them."""
        awake = np.isin(range(self.slots), node.awake or ())
        own = Pattern.of(node, self.slots)
        if own in self.patterns[1:]:
            return self.patterns.index(own)
        return 1 + int((self.senses[1:] & awake).sum(axis=1).argmax())

    def any_for(self, sleeps: Bools, rng: np.random.Generator) -> Ints:
        if len(self) == 1:
            return np.full(len(sleeps), ALWAYS_ON)
        return np.where(sleeps, rng.integers(1, len(self), len(sleeps)), ALWAYS_ON)

    def sensing_in(self, slot: int, spots: Spots, rng: np.random.Generator) -> Spots:
        """The spots, with another pattern for each that sleeps through the slot."""
        asleep = ~self.senses[spots["pattern"], slot]
        if not asleep.any():
            return spots
        woken = spots.copy()
        numbers = rng.choice(1 + np.flatnonzero(self.senses[1:, slot]), asleep.sum())
        woken[asleep] = _with_patterns(spots[asleep], numbers, rng)
        return woken

    def other_ways(self, spots: Spots, rng: np.random.Generator, most: int | None = None) -> Spots:
        """The spots that sleep, again with each other pattern, or with `most` of them."""
        sleepers = spots[spots["pattern"] != ALWAYS_ON]
        if len(sleepers) == 0:
            return no_spots()

        steps = rng.permutation(np.arange(1, len(self) - 1))[:most]
        others = np.repeat(sleepers, len(steps))
        numbers = 1 + (others["pattern"] - 1 + np.tile(steps, len(sleepers))) % (len(self) - 1)
        return _with_patterns(others, numbers, rng)


def may_change(spots: Spots) -> Bools:
    """The spots that a search may drop, or else give another pattern."""
    return np.asarray(~spots["locked"] | (spots["pattern"] != ALWAYS_ON))


def one_way_each(pool: Spots) -> Cover:
    """A row for each locked node that sleeps, which any of its patterns covers."""
    columns = np.flatnonzero(pool["locked"] & (pool["standing"] != NEW) & (pool["pattern"] != ALWAYS_ON))
    nodes, rows = np.unique(pool["standing"][columns], return_inverse=True)
    ones = np.ones(len(columns), bool)
    matrix = scipy.sparse.csr_array((ones, (rows, columns)), shape=(len(nodes), len(pool)))
    return Cover(matrix, np.ones(len(nodes), np.int64))


def _with_patterns(spots: Spots, numbers: Ints, rng: np.random.Generator) -> Spots:
    """With another pattern each is another spot, and gets an id of its own."""
    changed = spots.copy()
    changed["pattern"] = numbers
    changed["uid"] = rng.integers(1 << 32, 1 << 62, len(spots))
    return changed


def _choices(settings: ScheduleSettings) -> list[Pattern]:
    epoch, asleep = range(settings.slots), settings.slots - settings.awake
    relaying = min(settings.relay_slots, asleep)
    if math.comb(settings.slots, asleep) * math.comb(asleep, relaying) > _MOST_PATTERNS:
        return [Pattern.starting_at(slot, settings) for slot in epoch]
    return [
        Pattern(awake, tuple(sorted(awake + more)))
        for awake in itertools.combinations(epoch, settings.awake)
        for more in itertools.combinations(sorted(set(epoch) - set(awake)), relaying)
    ]
