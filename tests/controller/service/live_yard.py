"""Real agents in real time, on simulated hardware, whose cameras watch one walker."""

import math
import threading
import time
from contextlib import closing, contextmanager

from agent.core import Agent
from agent.hardware import Hardware, Sight
from agent.protocol import ClockState, Status
from agent.service import LONGEST_REST_S
from agent.uplink import MqttUplink
from agent.uplink.outbox import Outbox
from controller.credentials import Credentials
from tests.agent import rig
from tests.controller.service.watched_yard import detection
from tests.controller.sites import probes, report

LOOK_S = 0.5


class RealClock:
    boot = "today"
    now_s = property(lambda self: time.monotonic())

    def monotonic_s(self):
        return time.monotonic()

    def time_s(self):
        return time.time()

    def state(self):
        return ClockState(synced=True, error_s=0.001)


class Camera(rig.Part):
    """`walker(time_s)` gives a number and a place, or None. It looks at moments of its own."""

    def __init__(self, clock, node, walker):
        super().__init__(clock)
        self.node, self.walker, self.looked_s = node, walker, time.monotonic()

    def collect(self):
        start_s, offset_s, detections = self.looked_s, time.time() - time.monotonic(), []
        while self.looked_s + LOOK_S <= time.monotonic():
            self.looked_s += LOOK_S
            if seen := self.walker(self.looked_s + offset_s):
                detections.append(detection(self.node, seen[1], self.looked_s, track=seen[0]))
        return Sight(
            "ok", [(start_s, self.looked_s)] if self.looked_s > start_s else [], detections, "direct"
        )


def fill_outbox(folder, hours):
    """Rounds of reports from an earlier boot, as a Pi with ten neighbours makes them. Returns how many."""
    folder.mkdir(exist_ok=True)
    neighbours, reports = [f"pi-{number:04}" for number in range(10)], []
    for row in range(math.ceil(360 * hours)):
        time_s = time.time() - 3600 * hours + 10 * row - 10
        bodies = (
            Status(camera="ok"),
            probes(neighbours, time_s, range(10 * row, 10 * row + 10)),
            Status(camera="ok"),
        )
        reports += [report(1, body, time_s) for body in bodies]
    with closing(Outbox(folder / "outbox.db", durable=False)) as outbox:
        outbox.add(reports)
    return len(reports)


@contextmanager
def running(served, pi, node, folder, walker, uplink_of=MqttUplink):
    """An agent on a thread, driven as `agent.service` drives it."""
    clock, stop = RealClock(), threading.Event()
    identity = Credentials(served.site.folder).identity(pi, ["127.0.0.1"], served.ready["broker_port"])
    hardware = Hardware(clock, rig.Radio(clock), rig.Power(), Camera(clock, node, walker), simulated=True)
    agent = Agent(identity, hardware, uplink_of(identity, clock), folder)

    def serve():
        with closing(agent):
            while not stop.wait(min(LONGEST_REST_S, max(0.0, agent.step() - time.monotonic()))):
                pass

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield agent
    finally:
        stop.set()
        thread.join()
