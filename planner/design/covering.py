"""What the sensors and anchors of a design must cover, as arrays for the search. `joint.py` builds it."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from planner.core.compiled import Bools, Floats, Ints


class Covering(NamedTuple):
    """Each point needs some of the vertices that cover it to *serve*: to be bought, with their own routes."""

    need: Ints  # by point
    first_vertex: Ints  # by point, with one entry more at the end
    vertex: Ints  # those that cover each point, cheapest first
    price: Floats  # what the point adds to the objective if that vertex is among its first `need`
    first_point: Ints  # by vertex, likewise
    point: Ints
    must_serve: Bools  # by vertex: a sensor, which needs its routes even where it only relays

    @classmethod
    def of(cls, covers: sparse.csr_array, need: Ints, prices: Floats, must_serve: Bools) -> "Covering":
        """`covers` has a row for each point, and `prices` a value for each of its entries."""
        point = np.repeat(np.arange(len(need)), np.diff(covers.indptr))
        order = np.lexsort((prices, point))
        by_vertex = covers.tocsc()
        return cls(
            need=need.astype(np.int64),
            first_vertex=covers.indptr.astype(np.int64),
            vertex=covers.indices[order].astype(np.int64),
            price=prices[order],
            first_point=by_vertex.indptr.astype(np.int64),
            point=by_vertex.indices.astype(np.int64),
            must_serve=must_serve,
        )

    @classmethod
    def of_nothing(cls, size: int) -> "Covering":
        return cls.of(sparse.csr_array((0, size)), np.zeros(0, int), np.zeros(0), np.zeros(size, bool))
