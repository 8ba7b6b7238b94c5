"""The real controller, ingest and Flask app in this process, with no broker or socket: for bulk runs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import httpx

from agent import protocol
from agent.protocol import Ack, Batch, Config, Identity, Message, Online
from controller.credentials import Credentials
from controller.credentials.tokens import Tokens
from controller.ingest.commit import Message as Published
from controller.service.controller import Controller
from controller.store import Store
from controller.web.app import create_app
from meshproof.testbed.api import Api, ControllerError
from planner.model.site import Site


class InProcessStation:
    def __init__(self, site: Site, now_s: float) -> None:
        self._now_s = now_s
        self._to_controller: list[Published] = []
        self._to_agents: dict[str, list[str]] = {}  # by topic, for those who listen

        credentials = Credentials(site.folder)
        self.store = Store(site.folder, self._clock)
        self.store.mark_simulated()
        self._controller = Controller(site, self.store, credentials, self._clock, self._publish)

        transport = httpx.WSGITransport(create_app(self._controller))
        client = httpx.Client(base_url="https://localhost", transport=transport)
        tokens = Tokens(credentials.keyring, self._clock)
        self.installer = Api(client, tokens.current("installer").secret)
        self.operator = Api(client, tokens.current("operator").secret)

    def set_time(self, now_s: float) -> None:
        self._now_s = now_s

    def dial(self, identity: Identity) -> "DirectLine":
        return DirectLine(self, identity.device)

    def expect_answer(self, overdue: bool) -> None:
        raise ControllerError("The controller has read all that was sent, and has not answered.")

    def send(self, topic: str, message: Message) -> None:
        self._to_controller.append((topic, message.model_dump_json(exclude_none=True).encode()))

    def receive(self, topic: str) -> list[str]:
        self._to_agents.setdefault(topic, [])
        if self._to_controller:
            messages, self._to_controller = self._to_controller, []
            self._controller.ingest.take(messages)
        payloads, self._to_agents[topic] = self._to_agents[topic], []
        return payloads

    def _clock(self) -> float:
        return self._now_s

    def _publish(self, topic: str, payload: str, retain: bool = False) -> None:
        if topic in self._to_agents:
            self._to_agents[topic].append(payload)


class DirectLine:
    def __init__(self, station: InProcessStation, device: str) -> None:
        self.connected = False
        self._station = station
        self._device = device

    def fileno(self) -> int:
        return -1

    def poll(self) -> Sequence[Ack | Config]:
        if not self.connected:
            self._set_online(True)
        configs = self._station.receive(protocol.config_topic(self._device))
        acks = self._station.receive(protocol.ack_topic(self._device))
        return [*map(Config.model_validate_json, configs), *map(Ack.model_validate_json, acks)]

    def send(self, batch: Batch) -> None:
        self._station.send(protocol.reports_topic(self._device), batch)

    def sleep(self) -> None:
        self.close()

    def close(self) -> None:
        self._set_online(False)

    def _set_online(self, online: bool) -> None:
        self.connected = online
        self._station.send(protocol.online_topic(self._device), Online(online=online))


@contextmanager
def in_process(site: Site, now_s: float) -> Iterator[InProcessStation]:
    station = InProcessStation(site, now_s)
    with station.store:
        yield station
