"""A thousand agents in one process: the real outbox, sender and TLS uplink of each, with made-up reports.

The outboxes are in memory, since each Pi has a card of its own and here they would share the record's disk.
"""

import logging
import multiprocessing
import resource
import select
import time
from pathlib import Path

from agent.protocol import Ack, Batch, Config
from agent.service import LONGEST_REST_S
from agent.timetable import Timetable
from agent.uplink.mqtt import MqttUplink
from agent.uplink.outbox import Outbox
from agent.uplink.sender import Sender
from benchmarks.busy_site import survey_batch

ALWAYS_AWAKE = Timetable(Config(id="survey", mode="survey", start_s=0))
DEADLINE_S = 90


class Clock:
    monotonic_s, time_s = staticmethod(time.monotonic), staticmethod(time.time)


class Member:
    def __init__(self, identity, neighbours):
        self.device, self.outbox = identity.device, Outbox(Path(":memory:"), durable=False)
        self.uplink = MqttUplink(identity, Clock(), in_background=True, keepalive_s=120)
        self.sender = Sender(self.device, self.outbox, self.uplink, Clock(), simulated=True)
        self.round = Batch.model_validate_json(survey_batch(self.device, neighbours, 0, time.time())[1])

    def measure(self, rounds):
        self.outbox.add(
            [each.model_copy(update={"time_s": time.time()}) for each in self.round.reports] * rounds
        )

    def step(self):
        for message in self.uplink.poll():
            if isinstance(message, Ack):
                self.sender.settle(message)
        self.sender.send_if_due(ALWAYS_AWAKE)


class Fleet:
    def __init__(self, identities, neighbours):
        self.members = [Member(identity, neighbours[identity.device]) for identity in identities]

    def measure(self, rounds):
        for member in self.members:
            member.measure(rounds)

    def made(self):
        return sum(member.outbox.last_sequence for member in self.members)

    def hang_up(self):
        for member in self.members:
            member.uplink.close()

    def drain(self):
        """All connect at once, if they must. Returns the seconds until every outbox is empty."""
        return self._run(lambda: all(each.uplink.connected and not len(each.outbox) for each in self.members))

    def report(self, rounds, every_s):
        """Each in its turn, evenly spread."""
        started, turns, count = time.monotonic(), iter(self.members * rounds), len(self.members)
        taken = 0

        def is_done():
            nonlocal taken
            while taken < min(rounds, (time.monotonic() - started) / every_s) * count:
                member, taken = next(turns), taken + 1
                member.measure(1)
                member.step()
            return taken == rounds * count

        self._run(is_done, rounds * every_s + DEADLINE_S)
        self.drain()

    def flood(self, rounds):
        """Batches made beforehand, sent without waiting for answers. Returns when the first was sent."""
        batches = []
        for _ in range(rounds):
            stream = {"stream": f"flood-{time.monotonic_ns()}"}
            batches += [(member, member.round.model_copy(update=stream)) for member in self.members]

        started_s = time.time()
        for member, batch in batches:
            member.uplink.send(batch)
        return started_s

    def _run(self, is_done, within_s=DEADLINE_S):
        started = swept = time.monotonic()
        due, by_socket, sockets = self.members, {}, None
        while True:
            for member in due:
                member.step()
            if is_done():
                return time.monotonic() - started
            if time.monotonic() > started + within_s:
                raise TimeoutError(f"{sum(len(each.outbox) for each in self.members)} reports are unsent")

            if due is self.members:
                by_socket = {each.uplink.fileno(): each for each in self.members if each.uplink.connected}
                sockets, swept = select.poll(), time.monotonic()
                for number in by_socket:
                    sockets.register(number, select.POLLIN)
            due = [by_socket[number] for number, _ in sockets.poll(10)]
            if time.monotonic() > swept + LONGEST_REST_S:
                due = self.members


class Remote:
    """A fleet in a process of its own."""

    def __init__(self, identities, neighbours):
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_obey, args=(theirs, identities, neighbours), daemon=True)
        self._process.start()
        theirs.close()

    def __call__(self, method, *arguments):
        self._pipe.send((method.__name__, arguments))
        return self._pipe.recv()

    def close(self):
        self._process.kill()
        self._process.join()


def allow_many_sockets():
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 2**14), most))


def _obey(pipe, identities, neighbours):
    logging.disable(logging.WARNING)
    fleet = Fleet(identities, neighbours)
    while True:
        name, arguments = pipe.recv()
        pipe.send(getattr(fleet, name)(*arguments))
