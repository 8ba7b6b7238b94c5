"""For the report's reader: what each check requires, beside what it measured. No verdict depends on this.

A figure that looks short of its requirement, and passes all the same, gets a remark that says why. A check
that states its own requirement keeps it.
"""

from collections.abc import Callable

from controller.verification.checks.coverage import Coverage
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.result import Check
from controller.verification.statements import network, nodes, run
from controller.verification.statements.views import state_coverage

STATEMENTS: dict[str, Callable[[Check, Deployment], Check]] = {
    "placement": nodes.state_placement,
    "presence": nodes.state_presence,
    "camera": nodes.state_camera,
    "clock": nodes.state_clock,
    "lifetime": nodes.state_lifetime,
    "links": network.state_links,
    "connectivity": network.state_connectivity,
    "routes": network.state_routes,
    "capacity": network.state_capacity,
    "schedule": run.state_schedule,
    "tdma": run.state_tdma,
    "delivery": run.state_delivery,
}


def stated(check: Check, deployment: Deployment, coverage: Coverage) -> Check:
    if check.name == "coverage":
        return state_coverage(check, coverage)
    if check.name == "endurance":
        return nodes.explain_endurance(check, deployment)
    if check.required or check.name not in STATEMENTS:
        return check
    return STATEMENTS[check.name](check, deployment)
