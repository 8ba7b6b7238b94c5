"""What `meshproof plan` says of the plan that it made."""

import math
from collections import Counter
from pathlib import Path

import click

from planner.core.wording import counted
from planner.model.plan import Plan
from planner.schedule.summary import describe


def _gap(plan: Plan) -> float | None:
    if plan.lower_bound is None:
        return None
    return (plan.cost - plan.lower_bound) / plan.cost if plan.cost else 0.0


def _by_mount(plan: Plan) -> dict[str, int]:
    """How many new nodes are on each, the commonest first."""
    return dict(Counter(node.mount for node in plan.nodes if node.mount and not node.given).most_common())


def summary(plan: Plan) -> list[str]:
    new = Counter(node.device for node in plan.nodes if not node.given)
    parts = [f"{count:,} {device}" for device, count in new.items()]
    if given := len(plan.nodes) - new.total():
        parts.append(f"{given:,} already in place")
    title = "PARTIAL PLAN, the requirements cannot be met" if plan.partial else "The plan holds"
    lines = [f"{counted(len(plan.nodes), 'node')} ({', '.join(parts) or 'none'}), cost {plan.cost:,.10g}"]

    if mounts := _by_mount(plan):
        lines.append(f"Mounts: {', '.join(f'{count:,} {name}' for name, count in mounts.items())}.")
    if plan.optimal:
        lines.append(f"Optimal, relative to {plan.bound_basis}.")
    elif plan.lower_bound is not None:
        lines.append(f"Lower bound {plan.lower_bound:,.6g}, gap {_gap(plan):.1%}, wherever nodes may stand.")
        if (plan.candidate_bound or 0) > plan.lower_bound:
            lines.append(f"Candidate bound {plan.candidate_bound:,.6g}, relative to {plan.bound_basis}.")
    if plan.longest_unseen_m is not None:
        lines.append(f"The longest unseen stretch of trail is {math.ceil(plan.longest_unseen_m):,} m.")
    elif plan.uncovered:
        area_m2 = math.ceil(sum(part.shape.area for part in plan.uncovered))
        lines.append(f"Left short: {area_m2:,} m² in {counted(len(plan.uncovered), 'place')}.")
    lines += [*plan.notes, *describe(plan), *plan.unmet]
    return [click.style(f"{title}: {lines[0]}.", bold=True), *(f"  {line}" for line in lines[1:])]


def summary_json(plan: Plan, output: Path, picture: Path) -> dict[str, object]:
    return {
        "holds": not plan.partial,
        "nodes": len(plan.nodes),
        "mounts": _by_mount(plan),
        "cost": plan.cost,
        "lower_bound": plan.lower_bound,
        "gap": _gap(plan),
        "candidate_bound": plan.candidate_bound,
        "bound_basis": plan.bound_basis,
        "optimal": plan.optimal,
        "longest_unseen_m": plan.longest_unseen_m,
        "longest_unseen_s": plan.schedule and plan.schedule.longest_unseen_s,
        "method": plan.method,
        "repaired": plan.repaired,
        "unmet": plan.unmet,
        "notes": plan.notes,
        "plan": str(output),
        "picture": str(picture),
    }
