"""Plays the release's Pis, phones and dashboard to today's controller, from what they once sent and got."""

import base64
import gzip
import json
import mmap
import queue
import shutil
import struct
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

from tests.compatibility.released import FINISHED, holds, read_json
from tests.controller.serving import DEADLINE_S, Served, wait_for

JSON = "application/json"


def recorded_events():
    lines = gzip.decompress((FINISHED / "traffic.jsonl.gz").read_bytes()).splitlines()
    return [json.loads(line) for line in lines]


@contextmanager
def served_at(site, now_s):
    """A real controller and broker, and a function that moves their simulated clock."""
    path = site.folder / "clock"
    path.write_bytes(struct.pack("<d", now_s))
    with path.open("r+b") as file, mmap.mmap(file.fileno(), 8) as clock:

        def set_time(now_s):
            clock[:] = struct.pack("<d", now_s)

        with Served(site, "--simulated-clock", path) as served:
            yield served, set_time


@contextmanager
def replay_to(site, start_s):
    with served_at(site, start_s) as (served, set_time), ExitStack() as stack:
        devices = read_json(site.folder / "keys/devices.json")["devices"]
        pis = {each["device"]: stack.enter_context(served.pi(SimpleNamespace(**each))) for each in devices}
        yield Replay(served, set_time, pis)


class Replay:
    def __init__(self, served, set_time, pis):
        self._served = served
        self._set_time = set_time
        self._pis = pis
        self._tokens = read_json(served.site.folder / "keys/tokens.json")["tokens"]
        self._messages = defaultdict(list)  # from today's controller, by topic
        self._new_ids = {}  # the controller draws the ids of phases and jobs at random

    def play(self, event):
        if "clock_s" in event:
            self._set_time(event["clock_s"])
        elif "new_plan" in event:
            shutil.copy(FINISHED / event["new_plan"], self._served.site.folder / "next-plan")
            (self._served.site.folder / "next-plan").replace(self._served.site.plan_path)
        elif "sent" in event:
            self._pi_of(event["sent"]).client.publish(event["sent"], self._with_new_ids(event["payload"]))
        elif "received" in event:
            self._expect_message(event["received"], json.loads(self._with_new_ids(event["payload"])))
        else:
            self._expect_answer(event)

    def _pi_of(self, topic):
        return self._pis[topic.split("/")[2]]

    def _with_new_ids(self, text):
        for old, new in self._new_ids.items():
            text = text.replace(old, new)
        return text

    def _expect_message(self, topic, released):
        while not any(holds(message, released) for message in self._messages[topic]):
            try:
                message = self._pi_of(topic).inbox.get(timeout=DEADLINE_S)
            except queue.Empty:
                raise AssertionError(f"{topic} never got {released}, only {self._messages[topic]}") from None
            self._messages[message.topic].append(json.loads(message.payload))

    def _expect_answer(self, event):
        released = event["answer"]
        if released and released.get("state") == "done":
            wait_for(lambda: self._call(event).json()["state"] != "running")

        response = self._call(event)
        answer_type = response.headers["Content-Type"].partition(";")[0]
        assert (response.status_code, answer_type) == (event["status"], event["answer_type"]), event["call"]
        if answer_type == JSON:
            answer = response.json()
            assert list(lost_fields(answer, released)) == [], event["call"]
            self._note_ids(answer, released)

    def _call(self, event):
        method, path = self._with_new_ids(event["call"]).split()
        headers = {"Authorization": f"Bearer {self._tokens[event['role']]['secret']}"}
        body = event["body"]
        if event["body_type"]:
            headers["Content-Type"] = event["body_type"]
        if event["body_type"] not in (None, JSON):
            body = base64.b64decode(body)

        url = self._served.http.base_url.copy_with(path=path)
        return self._served.http.request(method, url, content=body, headers=headers)

    def _note_ids(self, answer, released):
        if "phase" in released:
            self._note_ids(answer["phase"], released["phase"])
        if "config_id" in released:
            self._new_ids[released["config_id"]] = answer["config_id"]
        if "draft" in released:
            self._new_ids[released["id"]] = answer["id"]


def lost_fields(newer, older, place="the answer"):
    """Where `newer` lacks a field of `older`, or has another kind of value in it. Values may be corrected."""
    if older is None:
        return
    if _kind_of(newer) != _kind_of(older):
        yield f"{place} was {older!r} and is {newer!r}"
    elif isinstance(older, dict):
        for name, value in older.items():
            if name in newer:
                yield from lost_fields(newer[name], value, f"{place}.{name}")
            else:
                yield f"{place}.{name} is gone"
    elif isinstance(older, list) and older and not place.endswith(".log"):  # a job may have said nothing yet
        yield from lost_fields(newer[0] if newer else None, older[0], f"{place}[0]")


def _kind_of(value):
    return float if type(value) is int else type(value)
