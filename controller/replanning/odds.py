"""The choice between a large repair that is safe, and a small one whose new links may not all work.

Shadowing makes the safe range a small part of the usual one, so relays at that range can outnumber the
cameras. Longer links fail more often, but the next survey shows which, and only those need mending.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

from controller.replanning.diagnosis import Diagnosis
from controller.verification.measurements.deployment import Pair, ordered
from planner.core.wording import counted, listed
from planner.model.measured import Measured
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.links import usable_links

LOWER_CONFIDENCES = (0.8, 0.65, 0.5)
TASKS_A_ROUND = 4  # what it is worth not to come back, survey and run again
FEW_PLACES = 2  # a repair with no more new places than this is not worth a risk


class Odds:
    def __init__(self, diagnosis: Diagnosis, site: Site) -> None:
        self._diagnosis, self._site = diagnosis, site
        self._wanted = diagnosis.verification.deployment.rules.confidence
        self._proven = diagnosis.verification.network.good

        # By the confidence of the radios' range, safest first.
        self.measured: dict[float, Measured] = {self._wanted: diagnosis.measured(self._wanted)}
        for confidence in (lower for lower in LOWER_CONFIDENCES if lower < self._wanted):
            if (bolder := diagnosis.measured(confidence)) not in self.measured.values():
                self.measured[confidence] = bolder

    def leaves_little_to_save(self, repair: Plan) -> bool:
        return sum(task.action in ("add", "move") for task in repair.work_order) <= FEW_PLACES

    def best_of(self, repairs: Mapping[float, Plan]) -> Plan:
        """Of repairs by their confidence, the one with the least work to expect, and a note of its risk."""
        confidence = max(repairs)
        for bolder in sorted(repairs, reverse=True):
            repair, best = repairs[bolder], repairs[confidence]
            is_smaller = len(repair.work_order) < len(best.work_order)
            if is_smaller and self._expected_tasks(repair) < self._expected_tasks(best):
                confidence = bolder

        best = repairs[confidence]
        return replace(best, notes=(*best.notes, *self._risk(confidence, repairs), *self._near_misses(best)))

    def _risk(self, confidence: float, repairs: Mapping[float, Plan]) -> Iterator[str]:
        if confidence == self._wanted:
            return

        why = "No repair was found at the radios' safe range"
        if safe := repairs.get(self._wanted):
            why = f"At the radios' safe range the repair would take {counted(len(safe.work_order), 'task')}"
        chance = f"a chance of {confidence:.0%}"
        yield f"{why}, so the longest new links work with {chance}. Expect another round."

    def _near_misses(self, repair: Plan) -> Iterator[str]:
        """Probes are cheaper than relays."""
        verification = self._diagnosis.verification
        least = verification.deployment.rules.min_delivery
        marginal = (link for link in verification.links.values() if link.state == "marginal")
        names = [link.name for link in marginal if not link.in_the_run and (link.delivery or 0) > least]
        if names and self._diagnosis.radio_trouble and not self.leaves_little_to_save(repair):
            yield (
                f"This does without {counted(len(names), 'link')} that delivered over {least:.0%}, but of "
                f"too few probes to show it ({listed(names)}). A longer survey may save tasks."
            )

    def _expected_tasks(self, repair: Plan) -> float:
        """Its own, one for each new link that fails, and another round if any does."""
        chances = self._chances(repair)
        failures = sum(1 - chance for chance in chances)
        return len(repair.work_order) + failures + TASKS_A_ROUND * (1 - math.prod(chances))

    def _chances(self, repair: Plan) -> list[float]:
        """For each link that is not measured yet, the highest confidence at which it is in range."""
        unproven = {ordered(a, b) for a, b in repair.links} - self._proven
        chances = dict.fromkeys(unproven, min(self.measured))
        for confidence in sorted(self.measured):
            chances |= dict.fromkeys(unproven & self._in_range(repair, confidence), confidence)
        return sorted(chances.values())

    def _in_range(self, repair: Plan, confidence: float) -> set[Pair]:
        ranges = {"radio_m": self.measured[confidence].radio_m}
        site = self._site.with_measured((repair.measured or Measured()).model_copy(update=ranges))
        return {ordered(repair.nodes[a].id, repair.nodes[b].id) for a, b in usable_links(site, repair.nodes)}
