"""A controller, either broker and real agents, each a process that can be killed and started again."""

import json
import shutil
import signal
import sqlite3
import subprocess
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress

import psutil
from click.testing import CliRunner

from controller.credentials import Credentials
from meshproof.cli import main
from tests.agent.brokers import free_port, is_listening, mosquitto_command
from tests.agent.hosts import Hosts
from tests.controller.serving import Served, is_gone, wait_for
from tests.controller.sites import put_plan, write_site
from tests.forked import start_module
from tests.support import PROJECT

BROKERS = ("embedded", "mosquitto")
SETTINGS = 'camera.source = "none"\ngps.enabled = false\nuplink.locate = false\nclock.trust = "same-host"\n'


class Field(ExitStack):
    """`laptop` is a host of `tests.agent.hosts` with the address `host`; without one, all is on loopback."""

    def __init__(self, site, broker, *, laptop=None, host="127.0.0.1"):
        super().__init__()
        self.site, self.broker, self.host, self.port = site, broker, host, free_port()
        self.credentials = Credentials(site.folder)
        self.agents, self._journals, self.served, self._mosquitto = {}, {}, None, None
        self._listen_on = "0.0.0.0" if laptop else host  # our own host has only the wires that we gave it
        self._on_laptop = laptop.entered if laptop else nullcontext
        self._store = site.folder / ("keys/broker-store" if broker == "embedded" else "mosquitto-store")
        self.callback(self.stop)

    @classmethod
    def small(cls, folder, broker, devices, **where):
        site = write_site(folder)
        put_plan(site)
        Credentials(folder).issue(devices)
        return cls(site, broker, **where)

    def start(self):
        if self.broker == "mosquitto":
            self.start_mosquitto()
        self.start_controller()
        return self

    def stop(self):
        self.stop_agents()
        if self._mosquitto:
            _kill(self._mosquitto)
        if self.served:
            self.served.__exit__()

    def start_controller(self):
        embedded = ["--broker-port", self.port]
        outside = ["--broker", f"mqtts://127.0.0.1:{self.port}"]
        with self._on_laptop():
            self.served = Served(
                self.site, "--host", self._listen_on, *(embedded if self.broker == "embedded" else outside)
            )

    def start_mosquitto(self):
        """With a store, as Debian's has, so that there is one to tear and to wipe."""
        self._store.mkdir(exist_ok=True)
        store = f"persistence true\npersistence_location {self._store}/\nautosave_interval 1\n"
        command = mosquitto_command(self.credentials, self.port, self._listen_on, store)
        with self._on_laptop():
            self._mosquitto = subprocess.Popen(command, stderr=subprocess.DEVNULL)
            wait_for(lambda: is_listening(self.port))

    def start_agent(self, entry, folder=None, pi=None, environment=None):
        """`folder` stands for its card, and `pi` is a host to run on."""
        folder = folder or self.site.folder / entry.device
        folder.mkdir(exist_ok=True)
        identity = self.credentials.identity(entry, [self.host], self.port)
        (folder / "identity.json").write_text(identity.model_dump_json())
        (folder / "agent.toml").write_text(SETTINGS)
        self._journals[folder / "journal"] = entry.device

        words = [folder / "journal", "run", "--identity", folder / "identity.json"]
        words += ["--settings", folder / "agent.toml", "--state", folder]
        with (folder / "log").open("a") as log, pi.entered() if pi else nullcontext():
            self.agents[folder] = start_module(
                "tests.hardening.witnessed_agent",
                words,
                stderr=log,
                environment=environment or (),
                cwd=PROJECT,
            )

    def report_often(self):
        self.served.post("/mode", {"mode": "survey", "report_interval_s": 0.1})

    def stop_agents(self):
        for process in self.agents.values():
            _kill(process)

    def kill_agent(self, entry):
        _kill(self.agents[self.site.folder / entry.device])
        self.start_agent(entry)

    def kill_controller(self):
        children = psutil.Process(self.served.process.pid).children(recursive=True)
        _kill(self.served.process)
        self.served.http.close()
        wait_for(lambda: all(map(is_gone, children)))
        self.start_controller()

    @contextmanager
    def controller_frozen(self):
        self.served.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.served.process.send_signal(signal.SIGCONT)

    def kill_broker(self, *, wipe=False):
        """The controller starts its own broker again."""
        if wipe:
            self.wipe_store()
        if self.broker == "embedded":
            broker = wait_for(self._embedded_broker)
            broker.kill()
            wait_for(lambda: is_gone(broker))
        else:
            _kill(self._mosquitto)
            self.start_mosquitto()

    def wipe_store(self):
        shutil.rmtree(self._store, ignore_errors=True)

    def rows(self, sql):
        with closing(sqlite3.connect(self.site.folder / "meshproof.db", 30)) as record:
            return record.execute(sql).fetchall()

    def total(self):
        return self.rows("select coalesce(max(id), 0) from reports")[0][0]

    def statuses(self, entry):
        query = f"select report from reports where device = '{entry.device}' and kind = 'status' order by id"
        return [json.loads(text)["body"] for (text,) in self.rows(query)]

    def entered(self):
        """What the outboxes have taken so far, by the agents' own journals."""
        return {
            (device, *json.loads(line))
            for journal, device in self._journals.items()
            if journal.exists()
            for line in journal.read_text().split("\n")[:-1]
        }

    def stored(self):
        """How often each report is in the record, known by when it was made and not by its number."""
        rows = self.rows("select device, report, kind from reports")
        return Counter(
            (device, report["boot"], report["monotonic_s"], kind)
            for device, text, kind in rows
            for report in [json.loads(text)]
        )

    def audit(self):
        """Wait until all that has entered an outbox by now is stored, and count what is amiss."""
        entered = self.entered()
        with suppress(AssertionError):
            wait_for(lambda: entered <= self.stored().keys())

        stored, counts = self.stored(), dict(self.rows("select name, count from counts"))
        streams = self.rows("select max(sequence) - count(*) from reports group by device, stream")
        return {
            "entered": len(entered),
            "lost": len(entered - stored.keys()),
            "twice": sum(times > 1 for times in stored.values()),
            "gaps": sum(gap for (gap,) in streams),
            "conflicting": counts.get("conflicting", 0),
            "taken for clones": len(self.rows("select * from clones")),
            "sent again": counts.get("replayed", 0),
        }

    def _embedded_broker(self):
        for child in psutil.Process(self.served.process.pid).children():
            with suppress(psutil.NoSuchProcess):
                if child.name() == "nats-server" and not is_gone(child):
                    return child
        return None


@contextmanager
def field_and_other_host(folder, broker, devices):
    """A field that has started on a laptop of its own, that laptop, and a host wired to its `eth0`."""
    with Hosts() as hosts:
        laptop, other = hosts.add(), hosts.add()
        other.wire("wlan0", laptop, "eth0")
        other.sh("ip address add 192.0.2.1/24 dev wlan0")
        laptop.sh("ip address add 192.0.2.100/24 dev eth0")
        with Field.small(folder, broker, devices, laptop=laptop, host="192.0.2.100") as field:
            yield field.start(), laptop, other


def meshproof(field, command, *words):
    """What a command prints about the field's site."""
    result = CliRunner().invoke(
        main, [command, str(field.site.path), *map(str, words)], catch_exceptions=False
    )
    assert result.exit_code != 2, result.output
    return result.stdout if "--json" in words else result.output


def _kill(process):
    process.kill()
    process.wait()
