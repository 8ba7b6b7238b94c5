"""A real agent on hardware that a test controls, in virtual time."""

from agent.core import Agent
from agent.hardware import Hardware, PowerState, Sight
from agent.protocol import Ack, ClockState, Config, Epoch, Identity

KEY = "the key of the test site"
START_S = 1_800_000_000.0
EPOCH = Epoch(slots=4, slot_s=30, camera_slots=[1], radio_slots=[1, 2])


def identity(device="pi-1", **fields):
    return Identity(**{"device": device, "password": "secret", "site_key": KEY, **fields})


def run_config(name="run-1", start_s=60, **fields):
    return Config(id=name, mode="run", start_s=START_S + start_s, **fields)


class Clock:
    def __init__(self):
        self.boot, self.now_s, self.offset_s, self.synced = "boot-1", 0.0, START_S, True

    def monotonic_s(self):
        return self.now_s

    def time_s(self):
        return self.now_s + self.offset_s

    def state(self):
        return ClockState(synced=self.synced, error_s=0.001 if self.synced else None)


class Part:
    """Comes on `lag_s` after it is asked to."""

    def __init__(self, clock):
        self.clock, self.lag_s, self.asked_s = clock, 0, None

    def switch(self, on):
        self.asked_s = self.clock.now_s if on else None

    def is_on(self):
        return self.asked_s is not None and self.clock.now_s >= self.asked_s + self.lag_s


class Radio(Part):
    def __init__(self, clock):
        super().__init__(clock)
        self.sent, self.inbox, self.one_hop, self.works = [], [], True, True

    def is_one_hop(self):
        return self.one_hop

    def send(self, payload):
        if self.works:
            self.sent.append((self.clock.time_s(), payload))
        return self.works

    def receive(self):
        arrived, self.inbox = self.inbox, []
        return arrived


class TunableRadio(Radio):
    power_dbm = 20

    def set_power(self, tx_dbm):
        self.power_dbm = 20 if tx_dbm is None else tx_dbm

    def tx_dbm(self):
        return self.power_dbm


class Camera(Part):
    sight = None

    def collect(self):
        sight, self.sight = self.sight, None
        return sight or Sight("ok" if self.is_on() else "asleep")


class Power:
    def __init__(self):
        self.halts, self.has_rtc = [], False

    def state(self):
        return PowerState(0.5, 40.0, False)

    def can_halt(self):
        return self.has_rtc

    def halt(self, duration_s):
        self.halts.append(duration_s)


class Uplink:
    """Stands for the broker and the controller too."""

    def __init__(self, clock):
        self.clock, self.connected, self.answers = clock, True, True
        self.inbox, self.batches, self.sent_s = [], [], []

    def poll(self):
        arrived, self.inbox = self.inbox, []
        return arrived

    def send(self, batch):
        self.batches.append(batch)
        self.sent_s.append(self.clock.time_s())
        if self.answers:
            self.inbox.append(Ack(stream=batch.stream, sequences=[each.sequence for each in batch.reports]))

    def sleep(self):
        self.inbox = [message for message in self.inbox if isinstance(message, Config)]

    def close(self):
        pass


class Rig:
    def __init__(self, folder):
        self.folder, self.clock, self.power, self.steps = folder, Clock(), Power(), 0
        self.radio, self.camera, self.uplink = Radio(self.clock), Camera(self.clock), Uplink(self.clock)
        self.start()

    def start(self):
        hardware = Hardware(self.clock, self.radio, self.power, self.camera)
        self.agent = Agent(identity(), hardware, self.uplink, self.folder, durable=False)

    def reboot(self, down_s=0):
        self.agent.close()
        self.clock.offset_s += self.clock.now_s + down_s
        self.clock.now_s, self.clock.boot = 0.0, self.clock.boot + "+"
        self.start()

    def tell(self, config):
        self.uplink.inbox.append(config)

    def run(self, duration_s):
        """Steps only when the agent asks, or an answer is waiting."""
        end_s = self.clock.now_s + duration_s
        while True:
            sent = len(self.uplink.batches)
            due_s = self.agent.step()
            self.steps += 1
            assert due_s > self.clock.now_s
            if len(self.uplink.batches) > sent and self.uplink.answers:
                due_s = min(due_s, self.clock.now_s + 0.05)
            self.clock.now_s = min(due_s, end_s)
            if due_s > end_s:
                return

    def reports(self, kind=None):
        once = {
            (batch.stream, each.sequence): each for batch in self.uplink.batches for each in batch.reports
        }
        return [report for report in once.values() if kind in (None, report.body.kind)]

    def on_times(self, part):
        """As reported, joined up, in seconds from the start."""
        joined = []
        for report in self.reports("wake"):
            for start_s, end_s in getattr(report.body, part):
                start_s, end_s = round(start_s - START_S, 2), round(end_s - START_S, 2)
                joined.append((joined.pop()[0] if joined and joined[-1][1] == start_s else start_s, end_s))
        return joined
