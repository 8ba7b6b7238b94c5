"""A hundred nodes' reports, written as agents write them, much faster than the testbed could.

Each hears ten neighbours or so, and reports every ten seconds, with a GPS fix, a charge and its route.
Times have the agent's 10 µs steps and jitter, and levels and fixes have noise, since those compress worst.
"""

import math

import msgspec
import numpy as np
import shapely

from agent.protocol import Report, mesh_address
from benchmarks.week.walker import Walker
from planner.core.limit import Limit
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.plan import Plan
from planner.radio.traffic import routes_by_slot
from planner.routing.routes import find_routes
from planner.schedule.scheduling import add_schedule
from tests.controller.sites import Bench, write_site

HOUR_S = 3600
START_S = 1_780_000_000 // HOUR_S * HOUR_S
REPORT_S = 10
HEARD_M = 62
SLOTS = 6
DRAIN_AN_HOUR = 0.002
SCHEDULE = """energy = {preset = "pi-4", battery_wh = 1000}
[schedule]
slots = 6
awake = 5
slot_s = 20
"""


def installed_site(folder):
    """Nodes 30 m apart. They sleep a sixth of the time."""
    site = write_site(folder, local=True, obstacles=(), area=shapely.box(0, 0, 330, 270), gateway=(150, 120))
    site.path.write_text(site.path.read_text() + SCHEDULE)
    site = load_site(site.path)

    places = [(15 + 30 * column, 15 + 30 * row) for row in range(9) for column in range(11)]
    nodes = (*site.nodes, *(Node(f"n{n}", *xy, "camera", tolerance_m=3) for n, xy in enumerate(places, 1)))
    links, routes = find_routes(site, nodes)
    plan = add_schedule(site, Plan(nodes, tuple(links), tuple(routes), cost=len(places)), Limit(effort=1))
    write_plan(plan, site, site.plan_path)

    bench = Bench(site, now_s=START_S - 200.0)
    bench.store.mark_simulated()
    bench.pis += bench.credentials.issue(len(nodes) - len(bench.pis))
    for number, node in enumerate(nodes):
        bench.install(node.id, number)
    return bench


class Fleet:
    def __init__(self, bench):
        self.bench, self.rng = bench, np.random.default_rng(0)
        layout = bench.controller.refresh().layout
        self.plan, self.walker = layout.plan, Walker(layout.site, layout.plan, START_S + 60, self.rng)
        self.routes = routes_by_slot(self.plan)
        self.devices = [pi.device for pi in bench.pis]
        self.device_of = dict(zip(self.plan.by_id, self.devices, strict=True))

        xy = np.array([node.xy for node in self.plan.nodes])
        self.apart_m = np.hypot(*(xy[:, None] - xy).T)
        self.neighbours = [np.flatnonzero((row > 0) & (row < HEARD_M)).tolist() for row in self.apart_m]
        self.boots = [self.rng.bytes(16).hex() for _ in xy]
        self.booted_s = START_S - 300 - 100 * self.rng.random(len(xy))
        self.sequences, self.numbers = np.zeros((2, len(xy)), int)

    def start(self, mode, start_s):
        self.bench.now_s = float(start_s)
        self.order = self.bench.controller.set_mode(mode, lead_s=0)

    def report(self, start_s, end_s):
        """Put the reports of that time into the record, as ingest does."""
        sent_s = [self._probe_times_s(node, start_s, end_s) for node in self.plan.nodes]
        batches = []
        for index in range(len(sent_s)):
            batches += self._batches(index, sent_s, start_s, end_s)
        self.numbers += list(map(len, sent_s))

        store = self.bench.store
        with store.connection.writing():
            for received_s, index, texts in sorted(batches):
                reports = list(map(Report.model_validate_json, texts))
                store.reports.add(self.devices[index], self.boots[index][:12], reports, received_s, texts)
        self.bench.now_s = end_s + 1.0
        self.bench.controller.note_listening()

    def _slots(self, times_s):
        return ((np.asarray(times_s) - self.order.start_s) // self.plan.schedule.slot_s % SLOTS).astype(int)

    def _due(self, is_on_in, times_s):
        is_due = [self.order.mode == "survey" or is_on_in(slot) for slot in range(SLOTS)]
        return np.array(is_due)[self._slots(times_s)]

    def _probe_times_s(self, node, start_s, end_s):
        if self.order.mode == "survey":
            times_s = start_s + self.rng.uniform(0.5, 1.5, 2 * (end_s - start_s)).cumsum()
            return times_s[times_s < end_s - 0.01]

        frame = self.plan.tdma
        frame_s = frame.slots * frame.slot_ms / 1000
        first_s = self.order.start_s + (frame.send_slots()[node.id][0] + 0.3) * frame.slot_ms / 1000
        times_s = first_s + np.unique(np.ceil((np.arange(start_s, end_s) - first_s) / frame_s)) * frame_s
        times_s += self.rng.exponential(0.0005, len(times_s))
        return times_s[(times_s < end_s - 0.01) & self._due(node.radio_on_in, times_s)]

    def _batches(self, index, sent_s, start_s, end_s):
        node, rng = self.plan.nodes[index], self.rng
        edges_s = np.arange(start_s, end_s + 1, REPORT_S, dtype=float)
        heard = [self._heard(index, sender, sent_s[sender], edges_s) for sender in self.neighbours[index]]
        own, own_s = np.searchsorted(sent_s[index], edges_s).tolist(), sent_s[index].round(5).tolist()
        senses, slots = self._due(node.senses_in, edges_s), self._slots(edges_s)

        for step in np.flatnonzero(self._due(node.radio_on_in, edges_s[:-1])).tolist():
            span = edges_s[step : step + 2].tolist()
            watched = [span] * bool(senses[step])
            probes = {
                "kind": "probes",
                "first_number": int(self.numbers[index]) + own[step],
                "sent_times_s": own_s[own[step] : own[step + 1]],
                "listening": [span],
                "heard": sorted(filter(None, (each[step] for each in heard)), key=lambda h: h["times_s"]),
            }
            seen = [*self._passers_by(watched), *self.walker.seen_by(node, *span)]
            bodies = [
                self._status(node, span[0], slots[step], bool(watched)),
                probes,
                {"kind": "detections", "source": "direct", "watched": watched, "detections": seen},
                {"kind": "wake", "start_s": span[0], "camera": watched, "radio": [span]},
            ]

            time_s = span[1] - 0.0005 * rng.random() - 1e-6
            common = {
                "boot": self.boots[index],
                "time_s": time_s,
                "monotonic_s": round(time_s - float(self.booted_s[index]), 9),
                "clock": {"synced": True, "error_s": round(0.0005 + 0.0005 * rng.random(), 6)},
                "config_id": self.order.config_id,
            }
            first = int(self.sequences[index]) + 1
            reports = ({"sequence": n, **common, "body": body} for n, body in enumerate(bodies, first))
            texts = [msgspec.json.encode(each).decode() for each in reports]
            yield time_s + rng.uniform(0.01, 0.2), index, texts
            self.sequences[index] += len(bodies)

    def _status(self, node, start_s, slot, is_watching):
        rng, used = self.rng, []
        if routes := self.routes[slot].get(node.id):
            route = [self.device_of[each] for each in routes[0][1:]]
            time_s = round(start_s + rng.random(), 5)
            used = [{"time_s": time_s, "batches": 1, "route": route, "next_hop": mesh_address(route[0])}]

        latitude, longitude = (np.array([60, 8]) + rng.normal(0, 2e-5, 2)).round(7).tolist()
        return {
            "kind": "status",
            "camera": "ok" if is_watching else "asleep",
            "gps": {"latitude": latitude, "longitude": longitude, "accuracy_m": round(rng.uniform(3, 6), 1)},
            "battery_fraction": round(1 - DRAIN_AN_HOUR * (start_s - START_S) / HOUR_S, 3),
            "temperature_c": round(rng.normal(50, 1), 1),
            "undervoltage": False,
            "dropped_reports": 0,
            "problems": [],
            "tx_dbm": 20.0,
            "mesh": {"used": used, "packets_in_slot": int(rng.integers(5, 40)), "packets_out_of_slot": 0},
            "version": "0.1.0",
        }

    def _heard(self, index, sender, sent_s, edges_s):
        """For each report."""
        got = np.flatnonzero(self.rng.random(len(sent_s)) < 0.97)
        times_s = sent_s[got] + 0.001 + self.rng.exponential(0.0005, len(got))
        firsts = np.searchsorted(times_s, edges_s).tolist()
        numbers, times_s = (self.numbers[sender] + got).tolist(), times_s.round(5).tolist()
        levels_dbm = self.rng.normal(-30 - 27 * math.log10(self.apart_m[index, sender]), 1, len(firsts))
        return [
            first < end
            and {
                "sender": self.devices[sender],
                "sender_boot": self.boots[sender],
                "numbers": numbers[first:end],
                "times_s": times_s[first:end],
                "rssi_dbm": level_dbm,
                "rssi_source": "station",
            }
            for first, end, level_dbm in zip(firsts, firsts[1:], levels_dbm.round(1).tolist(), strict=False)
        ]

    def _passers_by(self, watched):
        """Someone passes in one report of twenty."""
        if not watched or self.rng.random() > 0.05:
            return []
        bearing_deg, track = self.rng.uniform(10, 300), int(self.rng.integers(10_000, 20_000))
        return [
            self.walker.detection(watched[0][0] + step + self.rng.random(), bearing_deg + 3 * step, track)
            for step in range(REPORT_S)
        ]
