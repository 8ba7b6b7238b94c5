"""From verdicts to what a planner needs: which Pis to swap, and what was measured."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controller.calibration import calibration_from
from controller.replanning.batteries import Batteries
from controller.verification import Verification
from controller.verification.checks.localization import PointResult
from controller.verification.checks.routes import STEADY_DELIVERY, links_to_avoid
from controller.verification.measurements.deployment import Pair
from controller.verification.walk.bearings import polar
from controller.verification.walk.cameras import CameraWalk
from planner.model.measured import AnchorsAt, BlindSector, Measured

# A fault found by one of these goes away with the Pi. So do late reports, where the links are sound.
DEVICE_CHECKS = ("presence", "camera", "clock", "schedule", "routes", "tdma", "lifetime")
NO_RANGE_M = 0.01
WEAK_CAMERA = 0.85  # of the usual range of its kind
ALL_ROUND_GAP_DEG = 150  # misses with no gap this wide between them are on every side
TARGET_WIDTH_DEG, TARGET_DEPTH_M = 4.0, 1.0  # of the view that is given up round one target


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
        return self.batteries.faulty | blamed

    @cached_property
    def batteries(self) -> Batteries:
        return Batteries(self.verification)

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
        by_points = bool(self._points_short_of_anchors or self._views_that_tell_nothing)
        by_sight = blocked or by_heights or bool(self.verification.doubts.misplaced)
        return by_links or by_sight or by_points or self.batteries.need_less_load

    @cached_property
    def _points_short_of_anchors(self) -> list[PointResult]:
        """Unless the anchors that are to be swapped would make up for it."""
        localization = self.verification.localization
        return [
            each
            for each in (localization.short if localization else ())
            if localization
            and len({*each.heard, *self.swaps.keys() & each.planned}) < localization.wanted.anchors
        ]

    @cached_property
    def _views_that_tell_nothing(self) -> dict[str, list[BlindSector]]:
        """By sensor: towards each target that it was to tell from another, and does not."""
        sectors = defaultdict(list)
        for target, node in self.verification.uniqueness.let_down:
            if node not in self.swaps:
                (bearing_deg,), (distance_m,) = polar(
                    self.verification.deployment.plan.by_id[node].xy, target.xy
                )
                start_deg = round((bearing_deg - TARGET_WIDTH_DEG / 2) % 360, 1)
                beyond_m = round(max(distance_m - TARGET_DEPTH_M, 0.0), 1)
                sectors[node].append(
                    BlindSector(start_deg=start_deg, width_deg=TARGET_WIDTH_DEG, beyond_m=beyond_m)
                )
        return sectors

    @property
    def beyond_planning(self) -> str:
        """What to do for `unique`, where masks would serve and no plan is needed."""
        if not self.verification.masks:
            return ""
        return f"`unique` needs masks, and no new plan. {self.verification.by_name['unique'].advice}"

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
            anchors_at=self._anchors_at(earlier),
        )

    def _anchors_at(self, earlier: Measured) -> tuple[AnchorsAt, ...]:
        """A point that is short may rely only on the anchors that were surely heard there."""
        found = {each.xy: each for each in earlier.anchors_at}
        for each in self._points_short_of_anchors:
            xy = round(each.point.x_m, 2), round(each.point.y_m, 2)
            unheard = (
                node for node in each.listening.by_anchor if node not in each.heard and node not in self.swaps
            )
            found[xy] = AnchorsAt(xy=xy, heard=tuple(each.heard), unheard=tuple(unheard))
        return tuple(found.values())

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
                sectors += self._views_that_tell_nothing.get(node, ())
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
