"""A real `meshproof serve`, and real MQTT clients to talk to it."""

import json
import os
import queue
import ssl
import sys
import time
from contextlib import closing, contextmanager

import httpx
import psutil
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from agent import protocol
from tests.forked import start_module

DEADLINE_S = 120


def wait_for(condition):
    deadline = time.monotonic() + DEADLINE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return result


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def serve_words(site, *options):
    loopback = ["--host", "127.0.0.1", "--port", "0", "--broker-port", "0"]
    return ["serve", str(site.path), *loopback, *map(str, options)]


def serve_command(site, *options):
    return [sys.executable, "-m", "meshproof", *serve_words(site, *options)]


class Served:
    """`afresh` is for tests of how the program itself starts and ends."""

    def __init__(self, site, *options, environment=(), afresh=False):
        self.site, self.log = site, site.folder / "serve.log"
        words, (reading, writing) = serve_words(site, "--json", *options), os.pipe()
        with self.log.open("w") as log, os.fdopen(writing, "wb") as output:
            self.process = start_module(
                "meshproof", words, stdout=output, stderr=log, environment=environment, afresh=afresh
            )
        with os.fdopen(reading, "rb") as output:
            line = output.readline()
        assert line, (self.process.wait(), self.log.read_text())

        self.ready = json.loads(line)
        self.port = httpx.URL(self.ready["url"]).port
        self.http = httpx.Client(
            base_url=f"https://127.0.0.1:{self.port}/api/v1",
            verify=ssl.create_default_context(cafile=self.ready["ca_path"]),
            headers={"Authorization": f"Bearer {self.ready['operator_token']}"},
            timeout=DEADLINE_S,
            trust_env=False,
        )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.http.close()
        self.process.terminate()
        self.process.wait(DEADLINE_S)

    def get(self, path):
        return self.http.get(path).raise_for_status().json()

    def post(self, path, body=None):
        return self.http.post(path, json=body).raise_for_status().json()

    @contextmanager
    def pi(self, entry, topics=None, *, once=False):
        """It tries until it is let in, as an agent does: a broker that is reloading turns anyone away."""

        def attempt():
            pi = Pi(entry, self.ready["broker_port"], self.ready["ca_path"], topics)
            return pi if pi.admitted or once else pi.close()

        with closing(wait_for(attempt)) as pi:
            yield pi


class Pi:
    """Just enough of an agent: it connects, listens on its topics, and sends what it is told to."""

    def __init__(self, entry, port, ca_path, topics=None):
        self.device, self.inbox, answers = entry.device, queue.Queue(), queue.Queue()
        topics = topics or [protocol.ack_topic(entry.device), protocol.config_topic(entry.device)]
        self.client = Client(CallbackAPIVersion.VERSION2, entry.device, reconnect_on_failure=False)
        self.client.username_pw_set(entry.device, entry.password)
        self.client.tls_set(ca_path)
        self.client.on_connect = lambda client, data, flags, code, more: answers.put(code)
        self.client.on_disconnect = lambda client, data, flags, code, more: answers.put(code)
        self.client.on_subscribe = lambda client, data, number, codes, more: answers.put(codes)
        self.client.on_message = lambda client, data, message: self.inbox.put(message)
        try:
            self.client.connect("127.0.0.1", port)
        except (ssl.SSLEOFError, ConnectionResetError):
            self.admitted = False
            return

        self.client.loop_start()
        self.admitted = not answers.get(timeout=DEADLINE_S).is_failure
        if self.admitted:
            self.client.subscribe([(topic, 0) for topic in topics])
            answers.get(timeout=DEADLINE_S)

    def next_on(self, topic, timeout_s=DEADLINE_S):
        while (message := self.inbox.get(timeout=timeout_s)).topic != topic:
            pass
        return json.loads(message.payload)

    def deliver(self, message):
        """Send until acknowledged, as an agent does."""

        def acknowledged():
            self.client.publish(*message)
            try:
                return self.next_on(protocol.ack_topic(self.device), 2)
            except queue.Empty:
                return None

        return wait_for(acknowledged)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()
