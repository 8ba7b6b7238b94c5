"""The Pareto front of cost against energy or DSOD, by the weighted-sum method.

It plans for cost alone and for the other objective alone. Further plans get weights in a geometric series,
centred on the one at which those two are worth the same. Dominated plans are dropped. `meshproof tradeoff` is
the caller.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from planner import planning
from planner.conflicts import refuse_conflicts
from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.core.progress import Progress, quiet
from planner.design.figures import Figures
from planner.model.plan import Plan
from planner.model.site import Site
from planner.settings.design import ObjectiveSettings

Against = Literal["energy", "dsod"]

WIDEST_RATIO = 16.0  # of the weight, either side of the one at which both ends are worth the same


@dataclass(frozen=True)
class Point:
    weights: ObjectiveSettings
    plan: Plan
    figures: Figures
    other: float  # the energy or DSOD


def what_to_trade(site: Site, asked: Against | None) -> Against:
    """The objective asked for, or else the first that the site has. Raises `InputError` if it has none."""
    refuse_conflicts("trade-off", site)
    settings = site.settings
    has: dict[Against, bool] = {
        "energy": any(device.current for device in settings.devices) and not settings.schedule,
        "dsod": settings.localization is not None,
    }
    if found := [name for name in has if has[name] and asked in (None, name)]:
        return found[0]
    raise InputError(
        f"{site.path}: there is nothing to trade cost against; energy needs [device.current] and no "
        "[schedule], and dsod needs [localization]."
    )


def trade_off(
    site: Site,
    against: Against,
    points: int,
    *,
    time_limit: float = 60.0,
    seed: int = 0,
    effort: int | None = None,
    progress: Progress = quiet,
) -> list[Point]:
    """Cheapest first, without any that another beats on both counts."""
    limit = Limit.of(time_limit)
    found: list[Point] = []

    def plan_for(cost: float, other: float) -> None:
        weights = ObjectiveSettings.model_validate({"cost": cost, against: other})
        weighted = replace(site, settings=site.settings.model_copy(update={"objective": weights}))
        progress(f"Plan {len(found) + 1} of {points}: cost × {cost:g} + {against} × {other:g}")
        seconds = max(limit.seconds_left / (points - len(found)), 1.0)
        plan = planning.plan(weighted, time_limit=seconds, seed=seed, effort=effort)
        if plan.partial:
            raise CannotBeMetError(" ".join(plan.unmet))
        figures = Figures.of(site, plan)
        reached = figures.current_ma if against == "energy" else (figures.dsod_m or 0)
        found.append(Point(weights, plan, figures, reached))

    plan_for(1, 0)
    plan_for(0, 1)
    extra = found[1].plan.cost - found[0].plan.cost
    saved = found[0].other - found[1].other
    if extra > 0 and saved > 0:
        for power in np.linspace(-1, 1, points)[1:-1]:
            weight = extra / saved * WIDEST_RATIO**power
            plan_for(1, float(f"{weight:.3g}"))  # rounded, since the weights are printed

    front: list[Point] = []
    for point in sorted(found, key=lambda each: (each.plan.cost, each.other)):
        if not front or point.other < front[-1].other * (1 - 1e-9):
            front.append(point)
    return front
