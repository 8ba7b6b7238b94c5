"""`camera`: each camera delivers a usable picture, by its own account. The walk tests what it sees."""

from collections import Counter

from agent.protocol import Status
from controller.verification.checks.presence import NOT_PRESENT
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.result import Check, Finding, check_of_nodes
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
    awake = [
        (entry, status.camera)
        for entry, status in deployment.logs[node].of_kind(Status)
        if status.camera != "asleep"
    ]
    states = [state for _, state in awake if state != "starting"]
    if not states:
        return Finding("not_tested", "has not reported with its camera on")

    # The commonest of the last few, so that one stalled frame is not a fault. The newest wins a tie.
    state = Counter(reversed(states[-RECENT_STATES:])).most_common(1)[0][0]
    figures = {"state": state, "share_ok": states.count("ok") / len(states)}
    if state != "ok":
        return Finding("fail", TROUBLES[state], figures)
    if states[-1] != "ok":
        return Finding("not_tested", f"{TROUBLES[states[-1]]}, by its last report alone", figures)
    if all(each == "starting" for _, each in awake[-RECENT_STATES:]):
        return Finding("not_tested", "has a camera that does not finish starting", figures)

    working_s = next(entry.made_s for entry, each in reversed(awake) if each == "ok")
    return Finding("pass", "delivers frames", {**figures, "alive_s": working_s})
