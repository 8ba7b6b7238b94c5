"""Real agents and a real controller that share a virtual clock, with a list for a broker."""

from agent import protocol
from agent.core import Agent
from agent.hardware import Hardware
from tests.agent.rig import START_S, Rig, TunableRadio, identity
from tests.controller.sites import Bench

STEP_S = 1.0


class LabPi(Rig):
    """Its radio reaches the controller only at `needs_dbm` or more."""

    def __init__(self, folder, device):
        self.device, self.needs_dbm, self.is_on = device, -100, True
        super().__init__(folder)

    def start(self):
        self.radio, self.uplink.answers = TunableRadio(self.clock), False
        hardware = Hardware(self.clock, self.radio, self.power, self.camera)
        self.agent = Agent(identity(self.device), hardware, self.uplink, self.folder, durable=False)


class Lab:
    def __init__(self, site, nodes=("n1", "n2")):
        self.bench = Bench(site, now_s=START_S)
        self.pis = [LabPi(site.folder / pi.device, pi.device) for pi in self.bench.pis[: len(nodes)]]
        for number, node in enumerate(nodes):
            if node:
                self.bench.install(node, number)
        self.wait(2)

    def close(self):
        for pi in self.pis:
            pi.agent.close()
        self.bench.close()

    def wait(self, duration_s, *, served=True):
        for _ in range(round(duration_s / STEP_S)):
            self.bench.now_s += STEP_S
            for pi in self.pis:
                self._step(pi, served)
            if served:
                self.bench.parts.experiments.tend()

    def restart_controller(self, down_s, site=None):
        self.wait(down_s, served=False)
        self.bench.close()
        self.bench = Bench(site or self.bench.site, now_s=self.bench.now_s)

    def start(self, name="trial", expect=(201,), **fields):
        request = {"name": name, "mode": "survey", "duration_s": 30, **fields}
        return self.bench.post("/runs", request, expect=expect)

    def finish(self, name="trial"):
        while self.bench.parts.experiments.current:
            self.wait(STEP_S)
        return self.bench.get(f"/runs/{name}")

    def _step(self, pi, served):
        left_s = self.bench.now_s - pi.clock.time_s()
        if not pi.is_on:
            pi.clock.now_s += left_s
            return

        uplink = pi.uplink
        uplink.connected = served and pi.radio.power_dbm >= pi.needs_dbm
        published = dict(self.bench.published)
        if uplink.connected and (config := published.get(protocol.config_topic(pi.device))):
            uplink.inbox.append(protocol.Config.model_validate_json(config))
        pi.run(left_s)

        while uplink.batches:
            message = protocol.reports_topic(pi.device), uplink.batches.pop(0).model_dump_json().encode()
            self.bench.controller.ingest.take([message])
            ack = dict(self.bench.published)[protocol.ack_topic(pi.device)]
            uplink.inbox.append(protocol.Ack.model_validate_json(ack))
