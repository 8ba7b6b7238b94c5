"""A wake schedule or a TDMA frame that the user gives, as a table of nodes by slots."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from planner.model.patterns import Pattern


@dataclass(frozen=True)
class SlotTable:
    """Two are equal if they give the same orders, however their files are named and laid out."""

    slots: int
    rows: Mapping[str, Pattern]  # by node. In a frame, `awake` is the slots in which it sends
    file: str = field(default="", compare=False)
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)

    def waking_of(self, node: str) -> Pattern:
        """A node with no row is always on."""
        always = tuple(range(self.slots))
        return self.rows.get(node, Pattern(always, always))
