"""From verdicts to what a planner needs: which Pis to swap, and what was measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.calibration import calibration_from
from controller.verification import Verification
from controller.verification.checks.routes import STEADY_DELIVERY, links_to_avoid
from controller.verification.measurements.deployment import Pair
from controller.verification.walk.cameras import CameraWalk
from planner.model.measured import BlindSector, Measured

# A fault found by one of these goes away with the Pi. So do late reports, where the links are sound.
DEVICE_CHECKS = ("presence", "camera", "clock", "schedule", "routes", "tdma", "lifetime")
NO_RANGE_M = 0.01
WEAK_CAMERA = 0.85  # of the usual range of its kind
ALL_ROUND_GAP_DEG = 150  # misses with no gap this wide between them are on every side


@dataclass(frozen=True, eq=False)
class Diagnosis:
    verification: Verification

    @cached_property
    def swaps(self) -> dict[str, str]:
        """The nodes that need another Pi on the same spot, each with the reason."""
        over_sound_links = not (self.radio_trouble or self.route_breakers)
        swaps = self._blamed((*DEVICE_CHECKS, "delivery") if over_sound_links else DEVICE_CHECKS)
        for node, camera in self.verification.walk.cameras.items():
            if (fault := self._own_fault(camera)) and self.verification.deployment.first_pi(node):
                swaps.setdefault(node, fault)
        return swaps

    def _blamed(self, names: Sequence[str]) -> dict[str, str]:
        checks = self.verification.by_name
        blamed = dict(self.verification.network.weak)
        for check in (checks[name] for name in names if name in checks):
            for node in check.nodes:
                blamed.setdefault(node, check.findings[node].reason)
        return blamed

    @cached_property
    def route_breakers(self) -> set[Pair]:
        """The links that drive nodes off their routes, and that no new Pi is going to mend."""
        routes = self.verification.by_name.get("routes")
        pairs = links_to_avoid(routes, self.verification.links) if routes else set()
        return set(filter(self._blamed(DEVICE_CHECKS).keys().isdisjoint, pairs))

    def _own_fault(self, camera: CameraWalk) -> str | None:
        """What no obstruction explains. A short range is worth another Pi only where coverage suffers."""
        if _blind_all_round(camera):
            return "never saw the walker"

        walk, sight = self.verification.walk, camera.sight
        if camera.range is None or camera.blind or not self.verification.coverage.is_likely_short:
            return None
        usual_m = float(np.median([each.best_m for each in walk.ranges_of(sight.node.device).values()]))
        if camera.range.at_most_m < min(sight.sense_m, WEAK_CAMERA * usual_m):
            return f"has a range of {camera.range.best_m:.0f} m, where others have {usual_m:.0f} m"
        return None

    @cached_property
    def moved(self) -> frozenset[str]:
        """The nodes that a plan may not take to be in their places. Some have passed `placement`."""
        elsewhere = (node for node, stance in self.verification.walk.stances.items() if not stance.as_planned)
        return self.verification.doubts.misplaced.union(elsewhere)

    @cached_property
    def radio_trouble(self) -> bool:
        """Whether sound radios fall short of the plan, so that it needs other links."""
        verification = self.verification
        network = verification.network
        check = verification.by_name.get("links")
        failing = check is not None and not network.weak.keys() >= set(check.nodes)
        return failing or bool(network.unproven_regardless)

    @property
    def stays_in_doubt(self) -> bool:
        """Whether walks have tried the cameras, and tell against the coverage without disproving it."""
        check = self.verification.by_name.get("coverage")
        return (
            check is not None and check.verdict == "not_tested" and self.verification.coverage.is_likely_short
        )

    @property
    def needs_planning(self) -> bool:
        """Whether swapping Pis would leave something unmended."""
        coverage = self.verification.by_name.get("coverage")
        blocked = coverage is not None and not self.swaps.keys() >= set(coverage.nodes)
        is_short = coverage is not None and coverage.verdict == "fail" and not coverage.nodes
        by_heights = is_short and bool(self.verification.deployment.other_heights_m)
        blocked |= not self.swaps and self.stays_in_doubt
        by_links = self.radio_trouble or bool(self.route_breakers)
        return by_links or blocked or by_heights or bool(self.verification.doubts.misplaced)

    def measured(self, confidence: float) -> Measured:
        """With the radios' safe range at this confidence."""
        verification = self.verification
        earlier = verification.deployment.plan.measured or Measured()
        rules = verification.deployment.rules.model_copy(update={"confidence": confidence})
        radios = calibration_from(verification, rules).radios
        # Where no length is safe, the range planned with so far will do only while the radios live up to it.
        radio_m = {
            device: max(round(min(radio.safe_range_m, radio.sheet_m), 2), NO_RANGE_M)
            for device, radio in radios.items()
            if radio.safe_range_m >= NO_RANGE_M or self.radio_trouble
        }

        bad = self._bad_links(earlier)
        sense_m = {device: round(range_m, 2) for device, range_m in verification.walk.short_ranges_m.items()}
        return Measured(
            radio_m=earlier.radio_m | radio_m,
            sense_m=earlier.sense_m | sense_m,
            good_links=tuple(sorted((verification.network.good | self.presumed_links) - bad)),
            bad_links=tuple(sorted(bad)),
            blind=self._blind(earlier),
            obstacles=earlier.obstacles,
        )

    def _bad_links(self, earlier: Measured) -> set[Pair]:
        links = self.verification.links
        poor = (pair for pair, link in links.items() if link.state in ("bad", "marginal") and link.promised)
        bad = {pair for pair in poor if self.swaps.keys().isdisjoint(pair)} | self.route_breakers
        if self.route_breakers & self.verification.network.good:
            # Those given up before stay so, or two lossy links would take turns for ever.
            before = (pair for pair in earlier.bad_links if pair in links)
            bad.update(pair for pair in before if (links[pair].delivery or 0) < STEADY_DELIVERY)
        return bad

    @cached_property
    def presumed_links(self) -> set[Pair]:
        """Planned links keep the benefit of the doubt, unless the radios are known to fall short."""
        return set() if self.radio_trouble else self.verification.deployment.planned_links

    def _blind(self, earlier: Measured) -> dict[str, tuple[BlindSector, ...]]:
        blind = {}
        for node, camera in self.verification.walk.cameras.items():
            sectors = list(earlier.blind.get(node, ()))
            if node not in self.swaps:
                sectors += [*camera.blind, *self._beyond_its_range(camera)]
            if sectors:
                blind[node] = tuple(dict.fromkeys(sectors))
        return blind

    def _beyond_its_range(self, camera: CameraWalk) -> list[BlindSector]:
        """For one that has shown less than its kind will be planned with."""
        walk, sight = self.verification.walk, camera.sight
        planned_m = walk.short_ranges_m.get(sight.node.device, sight.sense_m)
        if camera.range is None or not camera.range.ends or camera.range.at_least_m >= planned_m:
            return []
        return [BlindSector(start_deg=0, width_deg=360, beyond_m=round(camera.range.at_least_m, 1))]


def _blind_all_round(camera: CameraWalk) -> bool:
    """No one obstruction explains misses on every side, so the camera itself is at fault."""
    bearings_deg = np.sort(camera.misses[0])
    if not (camera.blind and len(bearings_deg)) or camera.has_seen:
        return False
    return bool(np.diff(bearings_deg, append=bearings_deg[0] + 360).max() < ALL_ROUND_GAP_DEG)
