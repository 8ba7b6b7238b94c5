"""The peer for ingest: a plain paho subscriber, which unpacks each batch but parses and stores nothing."""

import json
import re
import socket
import threading
import time

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from agent import protocol
from controller.credentials import CONTROLLER_USER
from tests.controller.serving import DEADLINE_S

STREAM = re.compile(rb'"stream":"([\w-]+)"')
SEQUENCE = re.compile(rb'"sequence":(\d+)')
MOST_BYTES = 2**24


class BareSubscriber:
    """It only counts a flood. It must answer a backlog's batches, or the agents would send no more."""

    def __init__(self, credentials, port):
        self.flooded_s, subscribed = [], threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        client.username_pw_set(CONTROLLER_USER, credentials.controller_password)
        client.tls_set(credentials.ca_path)
        client.on_connect = lambda *_: client.subscribe(protocol.reports_topic("+"))
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._arrived
        client.connect("127.0.0.1", port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or its answers would lag
        client.loop_start()
        assert subscribed.wait(DEADLINE_S)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def _arrived(self, client, _data, message):
        text = protocol.unpacked(message.payload, MOST_BYTES)
        stream = STREAM.search(text)[1].decode()
        if stream.startswith("flood"):
            self.flooded_s.append(time.time())
        else:
            ack = {"stream": stream, "sequences": list(map(int, SEQUENCE.findall(text)))}
            client.publish(protocol.ack_topic(message.topic.split("/")[2]), json.dumps(ack))
