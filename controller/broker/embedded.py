"""nats-server as the site's MQTT broker, run as a supervised child."""

import json
import logging
import os
import re
import shutil
import socket
import sysconfig
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil

from agent import protocol
from controller.broker.reloading import Reloader
from controller.core.children import Child
from controller.core.ports import is_loopback, listen, own_address, with_port
from controller.credentials import CONTROLLER_USER, Credentials, DeviceCredentials, alert_reader
from planner.core.errors import InputError

log = logging.getLogger(__name__)

MAX_MESSAGE_BYTES = 2**20
START_WITHIN_S = 60
RESTART_EVERY_S = 2
RELOAD_TRIES = 3
LOG_START_BYTES = 2**16

# After this, as on a full disk, it lets nobody in even once there is room again.
STORE_FAILED = re.compile(rb"^\[\d+\] \S+ \S+ \[ERR\] JetStream failed to store", re.MULTILINE)


class EmbeddedBroker:
    """Call `tend` often: it restarts a broker that has died, and tells it of new or revoked devices."""

    def __init__(self, credentials: Credentials, host: str, port: int, names: Sequence[str] = ()) -> None:
        with listen(host, port, "--broker-port") as trial:
            self.host, self.port = trial.getsockname()[:2]

        self._credentials = credentials
        self._certificate = credentials.broker_certificate(names)
        self._store = credentials.keyring.folder / "broker-store"
        self._log = credentials.keyring.folder / "broker.log"
        self._admitted = credentials.devices(), credentials.alert_reader.password
        self._reloader = Reloader()
        self._start()
        self._wait_until_listening()

    @property
    def pid(self) -> int:
        return self._child.process.pid

    def tend(self) -> None:
        logins = self._credentials.devices(), self._credentials.alert_reader.password
        if self._child.running and self._store_has_failed():
            self._child.stop()
        if not self._child.running:
            if time.monotonic() > self._started + RESTART_EVERY_S:
                log.warning("The broker stopped (%s); starting it again.", self._last_words())
                self._child.stop()
                self._admitted = logins
                self._start()
        elif logins != self._admitted and self._listening():
            self._admitted = logins
            self._reload()

    def addresses_in_use(self) -> set[str]:
        """Those of this computer's addresses at which Pis are connected."""
        try:
            connections = psutil.Process(self.pid).net_connections("tcp")
        except psutil.Error:
            return set()
        addresses = {each.laddr.ip for each in connections if each.status == psutil.CONN_ESTABLISHED}
        return {address.removeprefix("::ffff:") for address in addresses if not is_loopback(address)}

    def close(self) -> None:
        self._child.stop()
        shutil.rmtree(self._store, ignore_errors=True)

    def _start(self) -> None:
        # The broker is never the record, so it starts empty rather than from a store that may be torn.
        shutil.rmtree(self._store, ignore_errors=True)
        self._started = time.monotonic()
        self._log_read_bytes = 0
        with self._credentials.keyring.write(self._log.name, "").open("ab") as output:
            self._child = Child([_program(), "--config", str(self._write_settings())], output)

    def _reload(self) -> None:
        """It turns away whoever is connecting; they try again."""
        has_reloaded = False
        try:
            self._write_settings()
            with self._log.open(encoding="utf-8", errors="replace") as file:
                start = file.read(LOG_START_BYTES)
            has_reloaded = any(self._reloader.reload(start) for _ in range(RELOAD_TRIES))
        finally:
            if not has_reloaded:
                self._child.stop()  # so that a revoked Pi does not stay on. `tend` starts it again

    def _write_settings(self) -> Path:
        controller = {"user": CONTROLLER_USER, "password": self._credentials.controller_password}
        devices, readers_password = self._admitted
        users = [controller, *map(_user, devices), *([_reader(readers_password)] if readers_password else [])]
        certificate, key = self._certificate
        settings = {
            "server_name": "meshproof",
            "listen": "127.0.0.1:-1",  # the native protocol cannot be turned off; no device may use it
            "max_payload": 2 * MAX_MESSAGE_BYTES,  # so that ingest can count one that is somewhat too large
            "jetstream": {"store_dir": str(self._store), "max_file_store": 2**28, "max_memory_store": 2**26},
            "authorization": {"timeout": 30, "users": users},
            "mqtt": {
                "listen": with_port(self.host, self.port),
                "tls": {"cert_file": str(certificate), "key_file": str(key), "timeout": 30},
            },
            **self._reloader.settings,
        }
        return self._credentials.keyring.write(
            "broker.json", json.dumps(settings, indent=1, ensure_ascii=False)
        )

    def _wait_until_listening(self) -> None:
        try:
            while not self._listening():
                if not self._child.running or time.monotonic() > self._started + START_WITHIN_S:
                    raise InputError(f"The broker did not start ({self._last_words()}); see {self._log}.")
                time.sleep(0.02)
        except BaseException:
            self.close()
            raise

    def _listening(self) -> bool:
        try:
            socket.create_connection((own_address(self.host), self.port), timeout=1).close()
        except OSError:
            return False
        return True

    def _store_has_failed(self) -> bool:
        try:
            with self._log.open("rb") as file:
                file.seek(self._log_read_bytes)
                news = file.read()
        except OSError:
            return False
        self._log_read_bytes += news.rfind(b"\n") + 1
        return bool(STORE_FAILED.search(news))

    def _last_words(self) -> str:
        lines = self._log.read_text(encoding="utf-8", errors="replace").splitlines()
        faults = [
            line
            for line in lines
            if "[FTL]" in line or line.startswith("nats-server:") or STORE_FAILED.match(line.encode())
        ]
        return faults[-1] if faults else f"exit status {self._child.process.poll()}"


def _user(entry: DeviceCredentials) -> dict[str, object]:
    """A device speaks on its own three topics, and listens on its own three."""

    def subjects(*topics: Callable[[str], str]) -> dict[str, list[str]]:
        return {"allow": [topic(entry.device).replace("/", ".") for topic in topics]}

    return {
        "user": entry.device,
        "password": entry.password,
        "allowed_connection_types": ["MQTT"],
        "permissions": {
            "publish": subjects(protocol.reports_topic, protocol.online_topic, protocol.fetch_topic),
            "subscribe": subjects(protocol.ack_topic, protocol.config_topic, protocol.piece_topic),
        },
    }


def _reader(password: str) -> dict[str, object]:
    alerts = protocol.ALERTS_TOPIC.replace("/", ".")
    return {
        "user": alert_reader.USER,
        "password": password,
        "allowed_connection_types": ["MQTT"],
        "permissions": {"publish": {"deny": [">"]}, "subscribe": {"allow": [alerts, f"{alerts}.>"]}},
    }


def _program() -> str:
    """The wheel puts it beside Python's scripts, which need not be on the PATH."""
    folders = [sysconfig.get_path("scripts"), os.environ.get("PATH", "")]
    found = shutil.which("nats-server", path=os.pathsep.join(folders))
    if not found:
        raise InputError(
            "nats-server is missing; install meshproof again, or name a broker with --broker URL."
        )
    return found
