"""What `endurance` asks of a replan: another mote where one drains by itself, and else less load on each."""

from dataclasses import replace
from functools import cached_property
from statistics import median

from controller.verification import Verification
from controller.verification.checks.endurance import NEAR_THE_LIMIT
from planner.core.wording import listed
from planner.model.site import Site

MARGIN = 1.15  # so that the next run can show a pass


class Batteries:
    def __init__(self, verification: Verification) -> None:
        self._deployment = verification.deployment
        check = verification.by_name.get("endurance")
        self._findings = check.findings if check else {}

    @cached_property
    def _excess(self) -> dict[str, float]:
        """By node: its measured drain, over the planned one."""
        figures = ((node, each.figures) for node, each in self._findings.items())
        return {
            node: float(each["planned_days"] or 0) / float(days)
            for node, each in figures
            if (days := each.get("measured_days"))
        }

    @cached_property
    def faulty(self) -> dict[str, str]:
        """Those that fail, and exceed their planned drain by clearly more than the rest; with reasons."""
        allowed = 1 + self._deployment.rules.max_extra_drain

        def is_odd(node: str) -> bool:
            others = [excess for other, excess in self._excess.items() if other != node]
            return self._excess[node] > allowed * max(1.0, median(others) if others else 1.0)

        failed = (node for node, each in self._findings.items() if each.verdict == "fail")
        return {node: self._findings[node].reason for node in failed if is_odd(node)}

    @cached_property
    def _overloaded(self) -> list[str]:
        short = (
            node
            for node, each in self._findings.items()
            if each.verdict == "fail" or each.reason == NEAR_THE_LIMIT
        )
        return [node for node in short if node not in self.faulty]

    @property
    def need_less_load(self) -> bool:
        return bool(self._overloaded)

    @property
    def _days_to_plan(self) -> float:
        least_days = self._deployment.rules.min_lifetime_days or 0.0
        needed_days = least_days * MARGIN * max(1.0, *(self._excess[node] for node in self._overloaded))
        return max(needed_days, self._deployment.site.settings.network.min_lifetime_days or 0.0)

    def allowed_for(self, site: Site) -> Site:
        """The site to plan, with a lifetime so much longer that the real one is enough."""
        if not self.need_less_load:
            return site
        network = site.settings.network.model_copy(update={"min_lifetime_days": self._days_to_plan})
        return replace(site, settings=site.settings.model_copy(update={"network": network}))

    @property
    def statement(self) -> str:
        if not self.need_less_load:
            return ""
        return (
            f"By their measured drain, {listed(self._overloaded)} would not surely last `min_lifetime_days`, "
            f"so the plan was asked for {self._days_to_plan:,.0f} days on the site file's currents. A larger "
            "`battery_mah` or a longer `period_s` would do as well."
        )
