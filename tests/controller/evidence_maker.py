"""Evidence written straight from a textbook world, with a knob for each thing that can go wrong."""

import math
import zlib
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache

import numpy as np
import shapely

from agent.protocol import ClockState, Detection, Detections, Heard, Probes, Report, Status, Wake
from controller.evidence import Evidence, Installation, ModeChange, Position, Received, Visit
from controller.verification import verify
from controller.verification.walk.checkpoints import choose_checkpoints
from planner.core.limit import Limit
from planner.model.node import Node
from planner.model.plan import Plan
from planner.routing.routes import find_routes
from planner.schedule.scheduling import add_schedule
from tests.support import small_site

START_S = 1_700_000_000.0
REPORT_S = 10
FLOOR_DBM = -88
CAMERA = {"name": "camera", "sense_m": 30, "radio_m": 45, "energy": {"preset": "pi-4", "battery_wh": 10}}


@cache
def lattice(columns=4, rows=3, *, scheduled=False):
    """Cameras 30 m apart that see all the site once, and a gateway among them."""
    tables = {"placement": {"tolerance_m": 1}}
    if scheduled:
        tables |= {"device": [CAMERA], "schedule": {"slots": 3, "awake": 2, "slot_s": 20}}

    base = Node("base", 60, 30, "camera", gateway=True, given=True)
    site = small_site(30 * columns, 30 * rows, settings=tables, nodes=(base,))
    places = [(15 + 30 * column, 15 + 30 * row) for row in range(rows) for column in range(columns)]
    nodes = (base, *(Node(f"n{n}", x, y, "camera", tolerance_m=1) for n, (x, y) in enumerate(places, 1)))
    links, routes = find_routes(site, nodes)
    plan = Plan(nodes, tuple(links), tuple(routes), cost=len(places))
    return site, add_schedule(site, plan, Limit(effort=1))


class Field:
    """Faults are keyed by node, and go away when its Pi is replaced."""

    def __init__(self, site, plan, seed=0, start_s=START_S, **knobs):
        self.start_s = start_s
        self.site, self.plan, self.seed, self.rng = site, plan, seed, np.random.default_rng(seed)
        self.loss_db, self.sigma_db, self.gives_rssi = 0.0, 3.0, True
        self.sight_m, self.fix_m, self.gauge_step, self.claimed_error_s = 35.0, 1.0, 0.001, 0.001
        self.delivery, self.moved_m, self.blocked_deg, self.clutter_deg = {}, {}, {}, {}
        self.dead, self.camera, self.weak_db, self.offset_s, self.unsynced = {}, {}, {}, {}, {}
        self.late_s, self.lies, self.slot_shift, self.lossy, self.delay_s, self.drain = {}, {}, {}, {}, {}, {}
        assert set(knobs) <= set(vars(self))
        vars(self).update(knobs)

        self.now_s, self.installations, self.visits, self.phases, self.reports = start_s, [], [], [], []
        self.sequence, self.probes = Counter(), Counter()
        self.device, self.place, self.heading_deg = {}, {}, {}

    def deploy(self, *, walk=True):
        self.install()
        self.survey()
        if walk:
            self.walk()
        if self.plan.schedule:
            self.run()
        return self

    def evidence(self):
        records = (self.installations, self.visits, self.phases, self.reports)
        return Evidence(self.now_s, *map(tuple, records), simulated=True)

    def verify(self):
        return verify(self.site, self.plan, self.evidence())

    def follow(self, plan):
        """Carry out a work order, and measure again."""
        self.plan, self.now_s = plan, self.now_s + 1
        for node in {task.from_node or task.node for task in plan.work_order} & set(self.device):
            self.take_down(node)
        return self.deploy()

    def take_down(self, node):
        del self.device[node]
        self.installations = [
            replace(each, until_s=self.now_s) if each.node == node and each.until_s is None else each
            for each in self.installations
        ]
        for faults in (self.dead, self.camera, self.weak_db, self.offset_s, self.late_s, self.drain):
            faults.pop(node, None)

    def install(self):
        for node in (node for node in self.plan.nodes if node.id not in self.device):
            self.device[node.id] = f"pi-{len(self.installations)}"
            self.place[node.id] = np.add(node.xy, self.moved_m.get(node.id, 0))
            self.heading_deg[node.id] = self.rng.uniform(0, 360)
            standing = (self.now_s, None, self.fix(self.place[node.id]), self.plan.revision)
            self.installations.append(Installation(node.id, self.device[node.id], *standing))

    def fix(self, xy):
        x_m, y_m = (xy + self.rng.normal(0, self.fix_m / 2.448, 2)).tolist()
        return Position(x_m, y_m, self.fix_m, "gps")

    def survey(self, seconds=80):
        self._phase("survey", seconds)

    def run(self, epochs=3):
        self._phase("run", int(epochs * self.plan.schedule.slots * self.plan.schedule.slot_s))

    def walk(self, checkpoints=None):
        if checkpoints is None:
            checkpoints = choose_checkpoints(self.site, self.plan, self.evidence())
        for point in checkpoints:
            xy, start_s = np.array([point.x_m, point.y_m]), self.now_s
            self.now_s += 8
            self.visits.append(Visit(point.id, start_s, self.now_s, self.fix(xy), self.plan.revision))
            for node in self._alive():
                if math.dist(xy, self.place[node]) < 50 and node not in self.camera:
                    self._report(node, self._detections(node, xy, start_s))
        self._status_reports()

    def _alive(self):
        return [node for node in self.device if self.now_s < self.start_s + self.dead.get(node, math.inf)]

    def _detections(self, node, xy, start_s):
        east, north = xy - self.place[node]
        bearing_deg = math.degrees(math.atan2(east, north))
        start_deg, width_deg = self.blocked_deg.get(node, (0, 0))
        visible = math.hypot(east, north) < self.sight_m and (bearing_deg - start_deg) % 360 >= width_deg
        visible = visible and not self.site.solids.intersects(shapely.LineString([self.place[node], xy]))

        walker = bearing_deg, math.degrees(2 * math.atan2(0.25, math.hypot(east, north)))
        start_s += self.offset_s.get(node, 0)
        detections = [
            Detection(
                time_s=start_s + second + 0.5,
                bearing_deg=(each - self.heading_deg[node] + self.rng.normal(0, 2)) % 360,
                size_deg=size_deg,
                score=1,
                label="motion",
            )
            for each, size_deg in [walker] * visible + [(each, 2) for each in self.clutter_deg.get(node, [])]
            for second in range(8)
        ]
        return Detections(source="direct", watched=[(start_s, start_s + 8)], detections=detections)

    def _phase(self, mode, seconds):
        phase = ModeChange(f"{mode}-{len(self.phases)}", mode, self.plan.revision, self.now_s)
        self.phases.append(phase)
        levels = {node: self._levels_dbm(node) for node in self.device}

        for start_s in np.arange(self.now_s, self.now_s + seconds, REPORT_S).tolist():
            self.now_s = start_s + REPORT_S
            awake = {node: self._awake(node, phase, start_s) for node in self._alive()}
            sent = {node: self._send_times(node, phase, *span) for node, span in awake.items()}
            heard = defaultdict(list)
            for sender, times_s in sent.items():
                for receiver in sorted(levels[sender].keys() & awake.keys()):
                    heard[receiver] += self._heard(sender, receiver, times_s, awake[receiver], levels)

            for node in awake:
                self._radio_reports(node, phase, start_s, sent[node], heard[node])
            self._status_reports()

    def _levels_dbm(self, sender):
        levels = {}
        for receiver in self.device:
            distance_m = math.dist(self.place[sender], self.place[receiver])
            if receiver != sender and distance_m < 100:
                pair = zlib.crc32(repr((self.seed, *sorted((sender, receiver)))).encode())
                loss_db = self.loss_db + self.weak_db.get(sender, 0) + self.weak_db.get(receiver, 0)
                shadow_db = np.random.default_rng(pair).normal(0, self.sigma_db)
                levels[receiver] = -30 - 27 * math.log10(distance_m) - loss_db + shadow_db
        return levels

    def _slot(self, phase, time_s):
        """The slot of the epoch, and when it began."""
        schedule = self.plan.schedule
        count = int((time_s - phase.start_s) // schedule.slot_s)
        return count % schedule.slots, phase.start_s + count * schedule.slot_s

    def _awake(self, node, phase, start_s, *, as_due=False):
        if phase.mode == "survey":
            return start_s, self.now_s
        slot, began_s = self._slot(phase, start_s)
        woke_s = began_s + (0 if as_due else self.late_s.get(node, 0))
        due = self.plan.by_id[node].radio_on_in(slot)
        return min(max(start_s, woke_s), self.now_s) if due else self.now_s, self.now_s

    def _send_times(self, node, phase, start_s, end_s):
        if phase.mode == "survey":
            return np.arange(start_s + self.rng.uniform(0.01, 0.99), end_s)
        frame = self.plan.tdma
        slot = frame.send_slots()[node][0] + self.slot_shift.get(node, 0)
        frame_s = frame.slots * frame.slot_ms / 1000
        first_s = phase.start_s + (slot + 0.3) * frame.slot_ms / 1000 - self.offset_s.get(node, 0)
        times_s = first_s + np.unique(np.ceil((np.arange(start_s, end_s) - first_s) / frame_s)) * frame_s
        return times_s[times_s < end_s]

    def _heard(self, sender, receiver, times_s, listening, levels):
        rssi_dbm = levels[sender][receiver] + self.rng.normal(0, 2, len(times_s))
        got = (rssi_dbm > FLOOR_DBM) & (times_s >= listening[0])
        numbers = self.probes[sender] + np.arange(len(times_s))
        share = self.delivery.get((sender, receiver), 1)
        got &= np.floor((numbers + 1) * share) > np.floor(numbers * share)
        if not got.any():
            return []
        return [
            Heard(
                sender=self.device[sender],
                sender_boot="boot",
                numbers=numbers[got].tolist(),
                times_s=(times_s[got] + 0.001 + self.offset_s.get(receiver, 0)).tolist(),
                rssi_dbm=float(rssi_dbm[got].mean()) if self.gives_rssi else None,
            )
        ]

    def _radio_reports(self, node, phase, start_s, times_s, heard):
        offset_s = self.offset_s.get(node, 0)
        told = self._awake(node, phase, start_s, as_due=node in self.lies)
        on = [(told[0] + offset_s, told[1] + offset_s)]
        sensing = phase.mode == "survey" or self.plan.by_id[node].senses_in(self._slot(phase, start_s)[0])

        sent_s = (times_s + offset_s).tolist()
        self._report(
            node, Probes(first_number=self.probes[node], sent_times_s=sent_s, listening=on, heard=heard)
        )
        self._report(
            node,
            Wake(start_s=start_s + offset_s, radio=on, camera=on * (sensing and node not in self.camera)),
        )
        self.probes[node] += len(sent_s)

    def _status_reports(self):
        hours = self.plan.schedule.node_hours if self.plan.schedule else {}
        for node in self._alive():
            used = (self.now_s - self.start_s) / 3600 / hours.get(node, math.inf) * self.drain.get(node, 1)
            charge = round((1 - used) / self.gauge_step) * self.gauge_step
            self._report(node, Status(camera=self.camera.get(node, "ok"), battery_fraction=charge))

    def _report(self, node, body):
        device = self.device[node]
        self.sequence[device] += 1
        if self.rng.random() < self.lossy.get(node, 0):
            return

        report = Report(
            sequence=self.sequence[device],
            boot="boot",
            time_s=self.now_s + self.offset_s.get(node, 0),
            monotonic_s=self.now_s - self.start_s,
            clock=ClockState(synced=node not in self.unsynced, error_s=self.claimed_error_s),
            body=body,
        )
        self.reports.append(Received(device, "stream", self.now_s + self.delay_s.get(node, 0.1), report))


def verdicts(verification):
    """The checks that did not pass: a failure as the nodes that it names."""
    return {
        check.name: set(check.nodes) if check.verdict == "fail" else check.verdict
        for check in verification.checks
        if check.verdict != "pass"
    }
