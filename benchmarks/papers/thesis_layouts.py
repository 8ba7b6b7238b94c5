"""Layouts drawn as in Ramsden's thesis: sensors and targets spread evenly on a square."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from planner.core.compiled import Floats, Ints
from planner.cover.problem import CandidateSet, Cover, pieces_of
from planner.methods.ramsden.choice_problem import ChoiceProblem
from planner.routing.network import Network
from planner.schedule.energy import Drain
from planner.schedule.fields import Fields
from planner.schedule.lifetime.problem import LifetimeProblem
from planner.schedule.network import SlotNetwork


@dataclass(frozen=True, eq=False)
class Layout:
    """A sensor has one radius for sight and radio. One with power levels is listed once for each."""

    sensors: Floats
    targets: Floats
    radii: Floats

    @classmethod
    def drawn(cls, seed: int, sensors: int, targets: int, side: float, radius: float) -> "Layout":
        rng = np.random.default_rng([seed, sensors, targets])
        places = rng.uniform(0, side, (sensors + targets, 2))
        return cls(places[:sensors], places[sensors:], np.full(sensors, float(radius)))

    def with_levels(self, radii: Sequence[float]) -> "Layout":
        places = np.repeat(self.sensors, len(radii), axis=0)
        return Layout(places, self.targets, np.resize(np.array(radii, float), len(places)))

    @property
    def seen_by(self) -> sparse.csr_array:
        return sparse.csr_array(cdist(self.targets, self.sensors) <= self.radii)

    @property
    def covers(self) -> list[list[int]]:
        return [np.flatnonzero(column).tolist() for column in self.seen_by.toarray().T]

    @property
    def links(self) -> Ints:
        apart = cdist(self.sensors, self.sensors)
        return np.argwhere(np.triu((apart > 0) & (apart <= np.minimum.outer(self.radii, self.radii))))

    def has_a_connected_cover(self, k: int = 1) -> bool:
        pieces, seen_by = pieces_of(self.links, len(self.sensors)), self.seen_by.astype(int)
        return any((seen_by @ (pieces == piece) >= k).all() for piece in np.unique(pieces))

    def choice(self, k: int = 1, faults: int = 0, power: float = 0.0) -> ChoiceProblem:
        """A sensor costs its radius to this power, and the dearest costs 1."""
        size, links = len(self.sensors), self.links
        candidate_set = replace(
            CandidateSet.priced((self.radii / self.radii.max()) ** power, links),
            clashes=np.argwhere(np.triu(cdist(self.sensors, self.sensors) == 0, 1)),
        )
        nobody = np.zeros(size, bool)
        network = Network(links, size, nobody, ~nobody, faults, small_cliques_hold=True)
        cover = Cover(self.seen_by, np.full(len(self.targets), k))
        return ChoiceProblem(cover, candidate_set, network, faults)

    def lifetime(self) -> LifetimeProblem:
        """Each battery lasts for 1, and sleep is free."""
        count, size = len(self.targets), len(self.sensors)
        share, ones = np.full(count, 1 / count), np.ones(count, np.int64)
        everyone, nothing = np.ones(size, bool), np.zeros(size)
        seen_by = self.seen_by.astype(np.int64)
        return LifetimeProblem(
            fields=Fields(seen_by, share, share, ones, group=ones - 1, xy=self.targets, slack=np.zeros(1)),
            drain=Drain(
                asleep=nothing, radio=nothing + 1, camera=nothing, transmit=nothing, send_share=nothing
            ),
            sensor=everyone,
            gateway=~everyone,
            usable=everyone,
            network=SlotNetwork(self.links, ~everyone),
        )


def feasible(count: int, sensors: int, targets: int, side: float = 500, k: int = 1) -> Iterator[Layout]:
    """Those of the first seeds, at radius 150, that have a connected k-cover."""
    layouts = (Layout.drawn(seed, sensors, targets, side, 150) for seed in itertools.count())
    return itertools.islice((layout for layout in layouts if layout.has_a_connected_cover(k)), count)
