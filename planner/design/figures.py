"""A design in numbers, worked out by the check's code and not the solvers'."""

from dataclasses import dataclass
from statistics import fmean

from planner.check.design import lifetimes_days, link_loads_kbps, mean_currents_ma
from planner.check.localization import dsod_m
from planner.core.wording import counted
from planner.model.cost import total_cost
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.prediction import anchors_heard, points_to_locate, weaker_rssi_dbm


@dataclass(frozen=True)
class Figures:
    cost: float
    current_ma: float  # from all batteries together
    least_lifetime_days: float | None
    mean_lifetime_days: float | None
    dsod_m: float | None

    @classmethod
    def of(cls, site: Site, plan: Plan) -> "Figures":
        days = list(lifetimes_days(site, plan).values())
        return cls(
            total_cost(site, plan.nodes),
            sum(mean_currents_ma(site, plan).values()),
            min(days, default=None),
            fmean(days) if days else None,
            dsod_m(site, plan.nodes) if site.settings.localization else None,
        )


def describe_design(site: Site, plan: Plan) -> list[str]:
    figures = Figures.of(site, plan)
    lines = []
    if plan.routes:
        lines.append(
            f"{counted(len(plan.routes), 'route')}, of at most {max(map(len, plan.routes)) - 1} hops."
        )
    if antennas := sum(len(node.antennas) for node in plan.nodes):
        lines.append(f"{counted(antennas, 'antenna')}; `meshproof links` lists how to aim them.")
    if levels_dbm := weaker_rssi_dbm(site, plan.nodes, plan.links):
        lines.append(f"The weakest link is predicted at {min(levels_dbm.values()):.1f} dBm.")
    if most_kbps := site.settings.network.capacity_kbps:
        busiest_kbps = max(link_loads_kbps(site, plan).values(), default=0)
        lines.append(f"The busiest link carries {busiest_kbps:,g} of {most_kbps:,g} kbit/s.")
    if figures.least_lifetime_days:
        lines.append(
            f"Batteries are predicted to last {figures.least_lifetime_days:,.0f} days or more, "
            f"{figures.mean_lifetime_days:,.0f} on average, and to give {figures.current_ma:.4g} mA in all."
        )
    if figures.dsod_m is not None:
        heard = anchors_heard(site, plan.nodes, points_to_locate(site)).sum(axis=1)
        lines.append(
            f"{counted(len(heard), 'test point')} hear {heard.mean():.1f} anchors on average, "
            f"with a DSOD of {figures.dsod_m:.2f} m."
        )
    return lines
