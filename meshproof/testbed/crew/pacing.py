"""How long each phase lasts, and how often agents probe and report: enough for a verdict, and little more."""

from dataclasses import dataclass

from controller.verification.measurements.load_tests import APART_S, link_loads
from meshproof.testbed.devices.battery import MOTE_GAUGE_STEP, as_powered, gauge_step_s, required_days
from planner.check.design import lifetimes_days
from planner.model.plan import Plan
from planner.model.site import Site

LEAST_SURVEY_S = 90.0
SURVEY_PROBES = 90  # from each node
TAG_PROBE_INTERVAL_S = 1.0  # while the points are visited

EPOCHS = 2
LEAST_RUN_S = 40.0
OVERRUN_S = 6.0  # so that the end of the last epoch has been reported
RUN_PROBES = 25  # from the node that is awake the least
RUN_PROBES_FOR_SPARES = 60  # a spare route carries no reports, so only a long silence shows that it is lost
PROBES_A_SLOT = 6
GAUGE_STEPS = 30
MOTE_STEPS = 60  # of the gauge of one that lasts just `min_lifetime_days`
LEAST_MOTE_STEPS = 4  # of the one that lasts longest
MOTE_PERIODS = 40
LONGEST_DRAIN_S = 6 * 3600.0

REPORTS_A_PHASE = 30
REPORT_INTERVAL_S = (10.0, 30.0)


@dataclass(frozen=True)
class Pace:
    duration_s: float
    probe_interval_s: float

    @property
    def report_interval_s(self) -> float:
        shortest_s, longest_s = REPORT_INTERVAL_S
        return min(max(self.duration_s / REPORTS_A_PHASE, shortest_s), longest_s)


def survey_pace(walk_s: float) -> Pace:
    duration_s = max(walk_s, LEAST_SURVEY_S)
    return Pace(duration_s, duration_s / SURVEY_PROBES)


def run_pace(site: Site, plan: Plan) -> Pace:
    slots = plan.schedule.slots if plan.schedule else 1
    awake = {node: max(1, sum(map(node.radio_on_in, range(slots)))) / slots for node in plan.nodes}
    step_s = max(gauge_step_s(as_powered(site, node), node, share) for node, share in awake.items())
    drain_s = min(max(GAUGE_STEPS * step_s, _endurance_s(site, plan)), LONGEST_DRAIN_S)
    quiet_s = min(site.settings.verify.quiet_interval_s(), REPORT_INTERVAL_S[1])
    loaded_s = max((load.after_s + APART_S + quiet_s for load in link_loads(site, plan)), default=0.0)
    duration_s = max(EPOCHS * epoch_s(plan), LEAST_RUN_S, drain_s, loaded_s) + OVERRUN_S

    probes = RUN_PROBES_FOR_SPARES if site.settings.network.faults else RUN_PROBES
    awake_s = duration_s * min(awake.values())
    unsent_s = min(REPORT_INTERVAL_S[0], awake_s / 2) if plan.schedule else 0.0  # waits for the next wake
    interval_s = (awake_s - unsent_s) / probes
    if plan.schedule:
        interval_s = min(interval_s, plan.schedule.slot_s / PROBES_A_SLOT)
    return Pace(duration_s, interval_s)


def _endurance_s(site: Site, plan: Plan) -> float:
    least_days = required_days(site)
    if not least_days or not (planned_days := lifetimes_days(site, plan).values()):
        return 0.0
    steps_days = max(MOTE_STEPS * least_days, LEAST_MOTE_STEPS * max(planned_days))
    return max(86_400 * MOTE_GAUGE_STEP * steps_days, MOTE_PERIODS * site.settings.traffic.period_s)


def epoch_s(plan: Plan) -> float:
    return plan.schedule.slots * plan.schedule.slot_s if plan.schedule else 0.0
