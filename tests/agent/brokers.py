"""The two real brokers, each set up by the product, and the controller's end of them."""

import os
import pwd
import queue
import socket
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager

from controller.broker.address import BrokerAddress
from controller.broker.embedded import EmbeddedBroker
from controller.broker.link import Link
from meshproof.provisioning.folders import write_folder
from meshproof.provisioning.mosquitto import mosquitto_files
from meshproof.provisioning.options import Options
from tests.agent.hosts import running
from tests.controller.serving import DEADLINE_S, wait_for
from tests.support import program


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def is_listening(port):
    with socket.socket() as client:
        return client.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def nats(credentials, port):
    with closing(EmbeddedBroker(credentials, "127.0.0.1", port)):
        yield


def mosquitto_command(credentials, port, host="127.0.0.1", more=""):
    folder = credentials.keyring.folder / "mosquitto"
    write_folder(folder, mosquitto_files(credentials, Options(broker=f"127.0.0.1:{port}")))
    settings = (folder / "mosquitto.conf").read_text().replace("/etc/mosquitto/meshproof", str(folder))
    settings = settings.replace(f"listener {port}", f"listener {port} {host}")
    (folder / "mosquitto.conf").write_text(f"user {pwd.getpwuid(os.geteuid()).pw_name}\n{settings}{more}")
    return [program("mosquitto"), "-c", folder / "mosquitto.conf"]


@contextmanager
def mosquitto(credentials, port):
    with running(mosquitto_command(credentials, port), stderr=subprocess.DEVNULL):
        wait_for(lambda: is_listening(port))
        yield


class Desk(ExitStack):
    """A broker with the controller's own connection to it."""

    def __init__(self, broker, credentials, port):
        super().__init__()
        self.port, self.inbox, ready = port, queue.Queue(), threading.Event()
        self.link = Link(BrokerAddress("127.0.0.1", port), credentials)
        with ExitStack() as stack:
            stack.enter_context(broker(credentials, port))
            stack.callback(self.link.close)
            self.link.open(lambda *message: self.inbox.put(message), ready.set)
            assert ready.wait(DEADLINE_S)
            self.push(stack.pop_all())

    def next(self):
        return self.inbox.get(timeout=DEADLINE_S)
