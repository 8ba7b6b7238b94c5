"""What a check found."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from planner.core.wording import listed
from planner.model.plan import Uncovered


@dataclass(frozen=True)
class Problem:
    """One way in which a plan does not hold. `nodes` are the ids of all those at fault."""

    check: str
    message: str
    nodes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Covered:
    """How much of one `[coverage]` table is met. A share is None where there is nothing of that kind."""

    sensor: str | None
    required: float
    area_fraction: float | None
    point_fraction: float | None

    @property
    def fraction(self) -> float:
        shares = (self.area_fraction, self.point_fraction)
        return min((share for share in shares if share is not None), default=1.0)


@dataclass(frozen=True)
class CheckResult:
    problems: tuple[Problem, ...] = ()
    uncovered: tuple[Uncovered, ...] = ()  # largest first; a plan may hold with some, if `fraction` < 1
    coverage: tuple[Covered, ...] = ()  # one for each of the site's requirements
    cost: float = 0.0  # worked out again from the nodes
    notes: tuple[str, ...] = ()  # worth knowing, though the plan may hold

    @property
    def holds(self) -> bool:
        return not self.problems

    def to_json(self) -> dict[str, Any]:
        return {
            "holds": self.holds,
            "cost": self.cost,
            "notes": list(self.notes),
            "problems": [{**asdict(problem), "nodes": list(problem.nodes)} for problem in self.problems],
            "coverage": [{**asdict(covered), "fraction": covered.fraction} for covered in self.coverage],
            "uncovered": [{"reason": part.reason, "area_m2": part.shape.area} for part in self.uncovered],
        }


def at_fault(check: str, fault: str, names: Sequence[str]) -> Iterator[Problem]:
    """One problem for all these nodes, and none if there are none."""
    if names:
        yield Problem(check, f"{fault}: {listed(names)}.", tuple(names))
