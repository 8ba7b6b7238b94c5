"""How fast a battery drains, with bounds: by its gauge in a run, or else by the user's own readings.

By a gauge, the drain is the least-squares slope of charge against time. Its one-sided bounds come from
Student's t, widened by one step of the gauge. The checks `lifetime` and `endurance` call `judge_drain`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from controller.readings import Reading
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.own import BY_USER
from controller.verification.measurements.result import Finding
from controller.verification.measurements.spans import Floats
from controller.verification.measurements.tables import Charges, as_kept
from planner.model.power import powers_of

LEAST_READINGS = 5
LEAST_OWN_READINGS = 3  # two always lie on a line, and so say nothing of the gauge's noise
RECHARGE = 0.05  # a greater rise between two readings means that the battery was changed or charged
ROUNDING = 2.5e-7  # of the difference between two falls, as the record keeps them
TOO_SHORT = "has not run long enough to show its drain"
NOT_FALLING = "has a charge that did not fall, so it may be on other power"


class Drain(NamedTuple):
    """In full batteries an hour."""

    best: float
    rounding: float  # an error that does not average out as noise does
    deviation: float
    freedom: int
    hours: float = math.inf  # over which it was measured

    def at_least(self, risk: float) -> float:
        return self.best - self._margin(risk)

    def at_most(self, risk: float) -> float:
        return self.best + self._margin(risk)

    def _margin(self, risk: float) -> float:
        return self.rounding - float(stdtrit(max(self.freedom, 1), risk)) * self.deviation


def judge_drain(
    deployment: Deployment, node: str, judge: Callable[[Drain], Finding], is_present: bool, cycle_s: float
) -> Finding:
    """`cycle_s` is the time in which the node does all its work once. The Pi's own gauge goes first."""
    finding = Finding("not_tested", "is not present")
    if is_present:
        drain = _by_its_gauge(deployment, node, cycle_s)
        finding = Finding("not_tested", drain) if isinstance(drain, str) else judge(drain)
    if finding.verdict != "not_tested" or (own := _by_the_user(deployment, node, cycle_s)) is None:
        return finding

    finding = Finding("not_tested", own) if isinstance(own, str) else judge(own)
    return replace(finding, figures={**finding.figures, BY_USER: True})


def _by_its_gauge(deployment: Deployment, node: str, cycle_s: float) -> Drain | str:
    """Or why there is none."""
    if node in deployment.own_hardware:
        return "has no measurement of its battery"
    if (run := deployment.run) is None:
        return "has not run under this revision"

    times_s, charge = deployment.histories[node].table(Charges)
    in_run = (times_s >= as_kept(Charges, run.start_s)) & (times_s <= as_kept(Charges, run.end_s))
    if not in_run.any():
        return "reports no battery level"
    times_s, charge = _since_last_charged(times_s[in_run], charge[in_run])
    if len(charge) < LEAST_READINGS:
        return TOO_SHORT
    return _slope(times_s, charge, _step(charge), cycle_s)


def _by_the_user(deployment: Deployment, node: str, cycle_s: float) -> Drain | str | None:
    """A meter is the finer, but takes the battery to hold what it is rated for. Levels may show otherwise."""
    metered, by_levels = _by_a_meter(deployment, node), _by_levels(deployment, node, cycle_s)
    if metered is None:
        return by_levels
    doubt = 1 - deployment.rules.confidence
    is_contradicted = isinstance(by_levels, Drain) and by_levels.at_least(doubt) > metered.at_most(doubt)
    return by_levels if is_contradicted else metered


def _by_levels(deployment: Deployment, node: str, cycle_s: float) -> Drain | str | None:
    levels = sorted(deployment.own.of("charge", node), key=lambda each: each.time_s or 0.0)
    if not levels:
        return None
    times_s, charge = _since_last_charged(*np.array([(each.time_s, each.value) for each in levels], float).T)
    if len(charge) < LEAST_OWN_READINGS:
        return "has under three battery levels"
    return _slope(times_s, charge, max(min(each.error for each in levels), _step(charge)), cycle_s)


def _by_a_meter(deployment: Deployment, node: str) -> Drain | None:
    planned = deployment.plan.by_id[node]
    current = deployment.site.devices[planned.device].current
    if current and (currents := deployment.own.of("current_ma", node)):
        return _metered(currents, current.battery_mah)

    powers = deployment.own.of("power_w", node)
    if powers and (battery_wh := powers_of(deployment.site, [planned])[0].battery_wh):
        return _metered(powers, battery_wh)
    return None


def _since_last_charged(times_s: Floats, charge: Floats) -> tuple[Floats, Floats]:
    first = int(np.flatnonzero(np.diff(charge, prepend=-math.inf) > RECHARGE).max(initial=0))
    return times_s[first:], charge[first:]


def _step(charge: Floats) -> float:
    """The gauge's resolution. One that moves at every reading is finer than the readings can show."""
    changes = np.abs(np.diff(charge))
    if changes.all() or not changes.any():
        return 0.0
    # Two readings a moment apart are equal on any gauge, but falls of four steps and of five show one step.
    gaps = np.diff(np.unique(changes))
    return float(min(gaps[0], gaps[gaps > ROUNDING].min(initial=math.inf)))


def _slope(times_s: Floats, charge: Floats, step: float, cycle_s: float) -> Drain | str:
    if np.ptp(times_s) <= cycle_s or not np.ptp(charge):
        return TOO_SHORT

    centred = (times_s - times_s.mean()) / 3600
    best, hours = float(-centred @ charge / (centred @ centred)), float(np.ptp(centred))
    scatter = np.sqrt(np.sum((charge - charge.mean() + best * centred) ** 2) / (len(charge) - 2))
    return Drain(best, step / hours, float(scatter / np.sqrt(centred @ centred)), len(charge) - 2, hours)


def _metered(readings: Sequence[Reading], capacity: float) -> Drain:
    """Each is a mean over whole cycles, in the unit of which the battery holds `capacity` for an hour."""
    drains = np.array([each.value for each in readings], float) / capacity
    best = float(drains.mean())
    deviation = float(drains.std(ddof=1) / math.sqrt(len(drains))) if len(drains) > 1 else 0.0
    return Drain(best, best * max(each.error for each in readings), deviation, len(drains) - 1)
