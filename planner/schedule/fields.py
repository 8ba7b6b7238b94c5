"""Fields: the pieces of what must be watched, each seen all over by the same sensors."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from planner.core.compiled import Bools, Floats, Ints

ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Fields:
    """A group is the area, or the target points, of one `[coverage]` table."""

    seen_by: sparse.csr_array  # of ones, by field and node
    weight: Floats  # in the average, summing to 1
    share: Floats  # of its group
    need: Ints
    group: Ints
    xy: Floats  # a place in it
    slack: Floats  # for each group, the share that may fall short

    @classmethod
    def joined(cls, groups: Sequence["Fields"]) -> "Fields":
        """Several groups as one, each counting the same in the average."""
        return cls(
            seen_by=sparse.vstack([part.seen_by for part in groups], format="csr"),
            weight=np.concatenate([part.weight for part in groups]) / len(groups),
            share=np.concatenate([part.share for part in groups]),
            need=np.concatenate([part.need for part in groups]),
            group=np.repeat(np.arange(len(groups)), [len(part.need) for part in groups]),
            xy=np.vstack([part.xy for part in groups]),
            slack=np.concatenate([part.slack for part in groups]),
        ).merged()

    def merged(self) -> "Fields":
        """Fields that differ in nothing but their place become one."""
        # A random linear hash of who sees each field, its need and its group.
        tags = np.random.default_rng(0).integers(-(2**62), 2**62, self.seen_by.shape[1] + 2)
        keys = self.seen_by @ tags[2:] + self.need * tags[0] + self.group * tags[1]
        _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
        order = np.argsort(first)  # neighbours on the ground stay neighbours in memory
        weight, share = (np.bincount(kind, each).astype(float) for each in (self.weight, self.share))
        return replace(self.only(first[order]), weight=weight[order], share=share[order])

    def only(self, chosen: Ints | Bools) -> "Fields":
        names = "seen_by", "weight", "share", "need", "group", "xy"
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def contested(self, always_sensing: Bools) -> "Fields":
        """Those whose average depends on who wakes when."""
        return self.only((np.diff(self.seen_by.indptr) > 1) & (self.seen_by @ always_sensing < self.need))

    @property
    def seen_once(self) -> "Fields":
        """As a duty cycle's average has them, in which `k` plays no part."""
        return replace(self, need=np.ones_like(self.need))

    def met_share(self, sensing: Bools) -> Floats:
        """By field and slot, how much of its need is met."""
        return np.asarray(np.minimum(self.seen_by @ sensing.T / np.maximum(self.need, 1)[:, None], 1))

    @cached_property
    def by_node(self) -> sparse.csr_array:
        return self.seen_by.T.tocsr()

    def of_node(self, node: int) -> Ints:
        return np.asarray(self.by_node.indices[self.by_node.indptr[node] : self.by_node.indptr[node + 1]])

    @property
    def essential(self) -> Bools:
        """Those too large to be left out."""
        return np.asarray(self.share > self.slack[self.group] + ROUNDING)

    def short(self, sensing: Bools) -> Bools:
        """The fields that fewer of these sensors see than they need."""
        return np.asarray(self.seen_by @ sensing < self.need)

    def slack_with(self, sensing: Bools) -> Floats:
        """The share of each group that could yet fall short; negative where too much does."""
        return self.slack + ROUNDING - self._by_group(np.flatnonzero(self.short(sensing)))

    def meets(self, sensing: Bools) -> bool:
        return bool((self.slack_with(sensing) >= 0).all())

    def thinned(self, sensing: Bools, order: Ints) -> Bools:
        """`sensing`, less each of the nodes in `order` that the rest can do without."""
        sensing = sensing.copy()
        surplus = self.seen_by @ sensing - self.need
        slack = self.slack_with(sensing)
        for node in order.tolist():
            own = self.of_node(node)
            left = slack - self._by_group(own[surplus[own] == 0])
            if (left >= 0).all():
                sensing[node] = False
                slack = left
                surplus[own] -= 1
        return sensing

    def _by_group(self, chosen: Ints) -> Floats:
        return np.bincount(self.group[chosen], self.share[chosen], len(self.slack)).astype(float)
