"""What a check found."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from planner.core.wording import listed
from planner.model.plan import Uncovered

ROUNDING = 1e-7  # of a fraction: the corners of holes are rounded to a micrometre


@dataclass(frozen=True)
class Problem:
    """One way in which a plan does not hold.

    Attributes:
        check: The part of the check that found it, such as "coverage"; see docs/reference/checks.md.
        message: What is wrong, and where.
        nodes: The ids of all the nodes at fault.
    """

    check: str
    message: str
    nodes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Covered:
    """How much of one `[coverage]` table is met. Its line targets have an entry of their own.

    Attributes:
        sensor: The kind of sensor that the table asks for. None is any.
        required: The table's `fraction`.
        area_fraction: The share of its area that enough sensors see. None where it has no area.
        point_fraction: The same of its target points, or of the points along its lines.
        longest_unseen_m: Of its lines, through any junction. None where these are not lines.
    """

    sensor: str | None
    required: float
    area_fraction: float | None
    point_fraction: float | None
    longest_unseen_m: float | None = None

    @property
    def fraction(self) -> float:
        """The lesser of the two shares."""
        shares = (self.area_fraction, self.point_fraction)
        return min((share for share in shares if share is not None), default=1.0)


@dataclass(frozen=True)
class CheckResult:
    """What `check` found. Start at `holds`.

    Attributes:
        problems: Each way in which the plan fails, with its `check`, `message` and `nodes`.
        uncovered: The places that too few sensors see, largest first, each with a `shape` and a `reason`.
            A plan may hold with some, under a `fraction` below 1 or a budget.
        coverage: For each `[coverage]` table, the `fraction` that is covered and the one `required`.
        cost: Worked out again from the nodes.
        notes: What is worth knowing though the plan may hold, such as claims that were taken on trust.
        airtime_share: An estimate of the share of the channel in use at the busiest place.
    """

    problems: tuple[Problem, ...] = ()
    uncovered: tuple[Uncovered, ...] = ()
    coverage: tuple[Covered, ...] = ()
    cost: float = 0.0
    notes: tuple[str, ...] = ()
    airtime_share: float | None = None

    @property
    def holds(self) -> bool:
        """Whether there are no problems."""
        return not self.problems

    @property
    def longest_unseen_m(self) -> float | None:
        """The longest unseen stretch of any line target. None where the site has none."""
        lengths_m = [each.longest_unseen_m for each in self.coverage if each.longest_unseen_m is not None]
        return max(lengths_m, default=None)

    def to_json(self) -> dict[str, Any]:
        """The result as plain data, with the area of each uncovered place in place of its shape."""
        return {
            "holds": self.holds,
            "cost": self.cost,
            "notes": list(self.notes),
            "airtime_share": self.airtime_share,
            "problems": [{**asdict(problem), "nodes": list(problem.nodes)} for problem in self.problems],
            "coverage": [{**asdict(covered), "fraction": covered.fraction} for covered in self.coverage],
            "uncovered": [{"reason": part.reason, "area_m2": part.shape.area} for part in self.uncovered],
        }


def percent(share: float | None) -> str:
    """Rounded down, so that a shortfall never reads as 100%."""
    thousandths_of_percent = math.floor((share or 0.0) * 1e5 + 1e-6)
    return f"{min(thousandths_of_percent, 99_999) / 1e3:g}%"


def at_fault(check: str, fault: str, names: Sequence[str]) -> Iterator[Problem]:
    """One problem for all these nodes, and none if there are none."""
    if names:
        yield Problem(check, f"{fault}: {listed(names)}.", tuple(names))
