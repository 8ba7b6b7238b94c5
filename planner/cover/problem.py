"""The set multicover problem: the only form in which the solvers meet a site.

A column is a candidate, and a row is something that must be covered. A *choice* is a mask over the columns. A
*piece* is a connected component.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from planner.core.compiled import Bools, Floats, Ints

UNLIMITED = 1 << 30


def no_pairs() -> Ints:
    return np.empty((0, 2), np.int64)


def neighbours(pairs: Ints, size: int) -> scipy.sparse.csr_array:
    """Pairs as a symmetric matrix, each once and none with itself."""
    a, b = pairs[pairs[:, 0] != pairs[:, 1]].T.astype(np.int32)
    return scipy.sparse.csr_array(
        (np.ones(2 * len(a), np.bool_), (np.concatenate([a, b]), np.concatenate([b, a]))), shape=(size, size)
    )


def entries_of(matrix: scipy.sparse.csr_array, rows: Ints) -> tuple[Ints, Ints]:
    """The columns of these rows, one row after another, and how many each row has."""
    starts, lengths = matrix.indptr[rows], matrix.indptr[rows + 1] - matrix.indptr[rows]
    places = np.arange(lengths.sum()) + np.repeat(starts - np.cumsum(lengths) + lengths, lengths)
    return matrix.indices[places], lengths


def pieces_of(links: Ints, size: int) -> Ints:
    """For each of `size` nodes, the number of the connected piece that it is in."""
    graph = scipy.sparse.coo_array((np.ones(len(links), np.int8), links.T), shape=(size, size))
    labels: Ints = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    return labels


def chained(nodes: Ints) -> Ints:
    """Links that make one piece of these nodes."""
    return np.column_stack([nodes[:-1], nodes[1:]])


@dataclass(frozen=True, eq=False)
class CandidateSet:
    """The columns, and the rules about them that have nothing to do with coverage."""

    cost: Floats  # all above zero
    locked: Bools  # must be chosen
    group: Ints
    stock: Ints  # the most columns that may be chosen from each group
    links: Ints | None = None  # where given, the chosen columns must be connected through them
    clashes: Ints = field(default_factory=no_pairs)  # pairs that may not both be chosen
    faults: int = 0  # the search makes no swap that it can tell leaves the network less able to bear them
    sturdy: Bools | None = None  # the columns that cannot fail; by default the locked ones

    @staticmethod
    def priced(cost: Floats, links: Ints | None = None, faults: int = 0) -> "CandidateSet":
        """Columns with nothing locked, no stock and no clashes."""
        locked = np.zeros(len(cost), bool)
        group = np.zeros(len(cost), int)
        return CandidateSet(cost, locked, group, np.array([UNLIMITED]), links, faults=faults)

    def __len__(self) -> int:
        return len(self.cost)

    @cached_property
    def link_matrix(self) -> scipy.sparse.csr_array:
        return neighbours(no_pairs() if self.links is None else self.links, len(self))

    @cached_property
    def clash_matrix(self) -> scipy.sparse.csr_array:
        return neighbours(self.clashes, len(self))


@dataclass(frozen=True, eq=False)
class Cover:
    """Rows, each with the columns that cover it and how many of those it needs."""

    matrix: scipy.sparse.csr_array
    need: Ints

    def counts(self, chosen: Bools) -> Ints:
        """For each row, how many of the chosen columns cover it."""
        counts: Ints = self.matrix @ chosen.astype(np.int32)
        return counts

    def rows(self, keep: Bools) -> "Cover":
        return Cover(self.matrix[np.flatnonzero(keep)], self.need[keep])

    @staticmethod
    def stacked(covers: "list[Cover]", columns: int) -> "Cover":
        blank = scipy.sparse.csr_array((0, columns), dtype=np.bool_)
        return Cover(
            scipy.sparse.vstack([blank, *(cover.matrix for cover in covers)], format="csr"),
            np.concatenate([np.empty(0, np.int64), *(cover.need for cover in covers)]),
        )

    @staticmethod
    def of_one_row(columns: Bools, need: int) -> "Cover":
        return Cover(scipy.sparse.csr_array(columns[None, :]), np.array([need]))
