"""`camera`: each camera delivers a usable picture, by its own account. The walk tests what it sees."""

from collections import Counter

import numpy as np

from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.result import Check, Finding, check_of_nodes
from controller.verification.measurements.tables import CAMERA_STATES, Cameras
from planner.core.wording import counted

RECENT_STATES = 3

TROUBLES = {
    "absent": "has no camera",
    "dead": "has a camera that delivers no frames",
    "dark": "has a picture too dark to use",
    "covered": "has a covered lens",
}


def check_cameras(deployment: Deployment, absent: frozenset[str]) -> Check:
    findings = {
        node.id: NOT_PRESENT if node.id in absent else _judge(deployment, node.id)
        for node in deployment.cameras
    }
    return check_of_nodes(
        "camera",
        findings,
        passed=f"{counted(len(findings), 'camera')} delivering frames.",
        fix="Check the lens, cable and light (`meshproof-agent selftest`), or replace the Pi.",
        retry="Keep the network in survey mode until every camera has reported twice more.",
    )


def _judge(deployment: Deployment, node: str) -> Finding:
    awake = deployment.histories[node].table(Cameras)
    is_starting, is_ok = (awake.state == CAMERA_STATES.index(state) for state in ("starting", "ok"))
    states = [CAMERA_STATES[int(state)] for state in awake.state[~is_starting][-RECENT_STATES:]]
    if not states:
        return Finding("not_tested", "has not reported with its camera on")

    # The commonest of the last few, so that one stalled frame is not a fault. The newest wins a tie.
    state = Counter(reversed(states)).most_common(1)[0][0]
    figures = {"state": state, "share_ok": float(np.mean(is_ok[~is_starting]))}
    if state != "ok":
        return Finding("fail", TROUBLES[state], figures)
    if states[-1] != "ok":
        return Finding("not_tested", f"{TROUBLES[states[-1]]}, by its last report alone", figures)
    if is_starting[-RECENT_STATES:].all():
        return Finding("not_tested", "has a camera that does not finish starting", figures)

    working_s = float(awake.made_s[is_ok][-1])
    return Finding("pass", "delivers frames", {**figures, "alive_s": working_s})
