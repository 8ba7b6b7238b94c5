"""Locating people: how well, how soon an alert follows, and how fast. The cameras are simulated.

python -m benchmarks.people [accuracy] [alert] [town]
"""

import itertools
import json
import math
import os
import statistics
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import shapely

from agent import protocol
from agent.protocol import Detection, Detections
from agent.uplink import MqttUplink
from controller.credentials import CONTROLLER_USER, Credentials
from controller.fusion.cameras import Cameras
from controller.fusion.replay import replay
from planner.formats.site.load import load_site
from tests.controller.fusion import street
from tests.controller.service.live_yard import fill_outbox, running
from tests.controller.service.watched_yard import PEN, installs
from tests.controller.serving import Served, wait_for
from tests.controller.sites import PLACES, Bench, put_plan, report, write_site

ZARA = Path(__file__).parents[2] / "shared/data/people/ucy_zara01.txt"
SEEDS = range(5)
# How many at a time, cameras, their distance from the middle, and whether they give tracks and widths.
SCENES = {
    "four at a time": (4, 3, 13, True),
    "the whole crowd": (None, 3, 13, True),
    "four, cameras 22 m off": (4, 3, 22, True),
    "four, two cameras": (4, 2, 13, True),
    "four, bare bearings": (4, 3, 13, False),
    "the whole crowd, bare bearings": (None, 3, 13, False),
}
TOWN_S = 30.0
TRIALS = 5


def accuracy():
    everyone = street.read_zara(ZARA)
    places = np.vstack([each.places for each in everyone])
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    print(
        "| scene | median error | ghosts | over 2 m off | time located | in the ellipse | tracks a walker |"
    )
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, (at_a_time, count, radius_m, has_tracks) in SCENES.items():
        scores = []
        for rng in map(np.random.default_rng, SEEDS):
            courses = street.so_many_at_a_time(everyone, at_a_time, rng) if at_a_time else everyone
            cameras = street.cameras_round(centre, radius_m, count, rng.uniform(0, 360))
            bearings = street.bearings_of(courses, cameras, rng, tracks=has_tracks, widths=has_tracks)
            scores.append(street.score(replay(Cameras(cameras), bearings), courses))
        median_m, ghosts, off, found, inside, tracks = np.mean(scores, axis=0)
        worst = max(each.ghosts for each in scores)
        shares = f"{ghosts:.1%} (at most {worst:.1%}) | {off:.1%} | {found:.0%} | {inside:.0%}"
        print(f"| {name} | {median_m:.2f} m | {shares} | {tracks:.1f} |", flush=True)


class SlowUplink(MqttUplink):
    """Its backlog takes as long as on a crowded mesh: batches wait behind each other, at 200 kbit/s."""

    has_lane = True
    _free_s = 0.0
    _waiting = ()

    def send(self, batch):
        size_bytes = len(protocol.packed(batch.model_dump_json(exclude_none=True))) + 450
        self._free_s = max(self._free_s, time.monotonic()) + size_bytes / 25_000
        self._waiting = (*self._waiting, (self._free_s, batch))

    def poll(self):
        while self._waiting and self._waiting[0][0] <= time.monotonic():
            super().send(self._waiting[0][1])
            self._waiting = self._waiting[1:]
        closed = {} if self.has_lane else {"urgent_interval_s": None}
        return [each.model_copy(update=closed) for each in super().poll()]


def alert_delays_s(folder, hours, has_lane, trials):
    """Each time the agents start afresh, and someone appears in the zone as soon as they have a config."""
    site = write_site(folder)
    put_plan(site)
    pis, delays_s = Credentials(folder).issue(3), []
    uplink_of = type("Uplink", (SlowUplink,), {"has_lane": has_lane})
    with Served(site) as served, ExitStack() as stack:
        for action in installs(pis):
            served.post("/actions", action)
        login = served.post("/alerts/login")
        entry = SimpleNamespace(device=login["user"], password=login["password"])
        reader = stack.enter_context(served.pi(entry, [login["topic"]]))

        for trial in range(trials):
            zone = served.post("/zones", PEN | {"one_camera": False})
            walker = Appearing(trial + 1)
            with ExitStack() as pis_running:
                for node in PLACES:
                    fill_outbox(folder / node, hours)
                agents = [
                    pis_running.enter_context(running(served, pi, node, folder / node, walker, uplink_of))
                    for pi, node in zip(pis, PLACES, strict=True)
                ]
                wait_for(lambda agents=agents: all(agent.config.id for agent in agents))
                walker.from_s = time.time()
                wait_for(lambda zone=zone: reader.next_on(login["topic"])["zone"] == zone["id"])
                delays_s.append((time.time() - walker.first_seen_s, min(agent.unsent for agent in agents)))
                walker.from_s = math.inf
                wait_for(lambda agents=agents: max(agent.unsent for agent in agents) < 10)
            served.http.delete(f"/zones/{zone['id']}")
            time.sleep(2.5)  # for the tracks to end
    return delays_s


class Appearing:
    def __init__(self, number):
        self.number, self.from_s, self.first_seen_s = number, math.inf, math.inf

    def __call__(self, time_s):
        if time_s < self.from_s:
            return None
        self.first_seen_s = min(self.first_seen_s, time_s)
        return self.number, (6, -14)


def alert():
    print("| agents | median | longest | reports still waiting, on each Pi |\n| --- | --- | --- | --- |")
    cases = {
        "no backlog": (0, True, TRIALS),
        "an hour's backlog": (1, True, TRIALS),
        "the peer: no urgent lane": (0, False, 1),
    }
    for name, case in cases.items():
        with tempfile.TemporaryDirectory() as folder:
            delays_s, waiting = zip(*alert_delays_s(Path(folder), *case), strict=True)
        print(
            f"| {name} | {statistics.median(delays_s):.1f} s | {max(delays_s):.1f} s | {min(waiting)} |",
            flush=True,
        )


def town_site(folder, cameras):
    write_site(folder, local=True, obstacles=(), area=shapely.box(0, 0, 690, 690), gateway=(1, 1))
    path = folder / "site.toml"
    path.write_text(path.read_text().replace("sense_m = 45", "sense_m = 70"))
    site = load_site(path)
    put_plan(site, {camera.node: camera.xy for camera in cameras})
    Credentials(folder).issue(len(cameras))
    return site


def town_messages(bearings, pis, start_s):
    """For each half second, each camera's urgent report."""
    sequences = [itertools.count(round(2 * start_s)) for _ in pis]
    for step, own in itertools.groupby(bearings, lambda each: math.ceil(2 * each.time_s)):
        messages = []
        for camera, seen in itertools.groupby(
            sorted(own, key=lambda each: each.camera), lambda each: each.camera
        ):
            detections = [
                Detection(
                    time_s=start_s + time_s,
                    bearing_deg=deg,
                    size_deg=size,
                    score=1,
                    label="motion",
                    track=track,
                )
                for time_s, _, deg, size, track in seen
            ]
            time_s = start_s + step / 2
            body = Detections(source="direct", watched=[(time_s - 0.5, time_s)], detections=detections)
            made = report(next(sequences[camera]), body, time_s)
            batch = protocol.Batch(device=pis[camera].device, stream=f"{protocol.URGENT}1", reports=[made])
            messages.append(
                (protocol.reports_topic(batch.device), batch.model_dump_json(exclude_none=True).encode())
            )
        yield start_s + step / 2, messages


def town():
    rng = np.random.default_rng(0)
    cameras, courses = street.town(rng, duration_s=TOWN_S)
    bearings = street.bearings_of(courses, cameras, rng)
    found = street.score(replay(Cameras(cameras), bearings), courses)
    print(f"{len(cameras)} cameras, {len(courses)} people, {len(bearings) / TOWN_S:.0f} bearings a second.")
    print(f"Median error {found.median_m:.2f} m, {found.ghosts:.1%} ghosts, time located {found.found:.0%}.")

    few_cameras, crowd = street.town(rng, duration_s=TOWN_S / 2, side=5)
    crowded = street.score(replay(Cameras(few_cameras), street.bearings_of(crowd, few_cameras, rng)), crowd)
    print(f"All on half a hectare: {crowded.ghosts:.1%} ghosts, time located {crowded.found:.0%}.")

    with tempfile.TemporaryDirectory() as folder:
        site = town_site(Path(folder), cameras)
        with closing(Bench(site, now_s=time.time() - 1000)) as bench:
            for row, camera in enumerate(cameras):
                bench.install(camera.node, row, heading_deg=0)
            bench.post(
                "/zones",
                {"name": "the square", "kind": "zone", "points": [[300, 300], [400, 300], [400, 400]]},
            )
            spent_s = {"ingest": 0.0, "positions and alerts": 0.0}
            for now_s, messages in list(town_messages(bearings, bench.pis, bench.now_s)):
                bench.now_s = now_s
                bench.parts.lookout.note_viewer()
                start_s = time.process_time()
                bench.controller.ingest.take(messages)
                stored_s = time.process_time()
                bench.parts.lookout.tend()
                spent_s["ingest"] += stored_s - start_s
                spent_s["positions and alerts"] += time.process_time() - stored_s
            for name, own_s in [*spent_s.items(), ("both", sum(spent_s.values()))]:
                print(f"{name}: {TOWN_S / own_s:.1f} times as fast as life, in processor time.")
        town_live(site, bearings)


def town_live(site, bearings):
    """Through the broker, to a controller that is held to one core and has a page asking."""
    credentials = Credentials(site.folder)
    login = SimpleNamespace(device=CONTROLLER_USER, password=credentials.controller_password)
    with Served(site) as served, served.pi(login, [protocol.ack_topic("+")]) as fleet:
        process = psutil.Process(served.ready["pid"])
        for thread in process.threads():
            os.sched_setaffinity(thread.id, {min(os.sched_getaffinity(0))})
        served.get("/people")
        steps = list(town_messages(bearings, credentials.devices(), time.time() + 3))
        waits_s, ages_s, people, before_s = [], [], [], sum(process.cpu_times()[:2])
        for due_s, messages in steps:
            time.sleep(max(due_s - time.time(), 0))
            for message in messages:
                fleet.client.publish(*message)
            for _ in messages:
                json.loads(fleet.inbox.get(timeout=30).payload)
            waits_s.append(time.time() - due_s)
            now = served.get("/people")
            ages_s.append(time.time() - now["time_s"])
            people.append(len(now["people"]))
        share = (sum(process.cpu_times()[:2]) - before_s) / TOWN_S
    rate = sum(len(each) for _, each in steps) / TOWN_S
    print(f"Live: {rate:.0f} reports a second, on {share:.0%} of one core.")
    print(f"All were acknowledged, in {statistics.median(waits_s):.2f} s; at most {max(waits_s):.2f} s.")
    print(f"The positions of {statistics.median(people):.0f} people were at most {max(ages_s):.1f} s old.")


if __name__ == "__main__":
    parts = {"accuracy": accuracy, "alert": alert, "town": town}
    for part in sys.argv[1:] or parts:
        parts[part]()
