"""A site on disk whose record is filled by the real controller, from the textbook world's evidence."""

import json
import sys
import time
from collections import defaultdict
from unittest import mock

import shapely
from click.testing import CliRunner

from meshproof.cli import main
from planner.formats.site.load import load_site
from tests.controller.evidence_maker import Field
from tests.controller.sites import Bench, batch, write_site

HOUR_S = 3600
MESHPROOF = (sys.executable, "-m", "meshproof")
YARD = shapely.box(-40, -15, 40, 15)
SCHEDULE = """energy = {preset = "pi-4", battery_wh = 10}
[schedule]
slots = 3
awake = 2
slot_s = 20
"""


def run(*words):
    """Without the pictures, which would take most of the time."""
    with (
        mock.patch("controller.report.page._pictures", return_value=defaultdict(str)),
        mock.patch("planner.picture.sheet.rendered", return_value=b""),
    ):
        return CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def edit_json(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def widen_area(folder, by_m=30):
    """Of a yard in local metres."""

    def widen(document):
        area = document["features"][0]
        west_m, south_m, east_m, north_m = shapely.geometry.shape(area["geometry"]).bounds
        area["geometry"] = shapely.geometry.mapping(shapely.box(west_m, south_m, east_m + by_m, north_m))

    edit_json(folder / "map.geojson", widen)


def save_from_a_gis(path):
    """It drops members that it does not know, orders the features anew and rounds coordinates."""

    def save(document):
        document.pop("meshproof", None)
        document["features"].reverse()
        for feature in document["features"]:
            if feature["geometry"]:
                rounded = shapely.transform(
                    shapely.geometry.shape(feature["geometry"]), lambda xy: xy.round(7)
                )
                feature["geometry"] = shapely.geometry.mapping(rounded)

    edit_json(path, save)


def planned_yard(folder, *, local=True, scheduled=False):
    site = write_site(folder, local=local, tolerance_m=2, obstacles=(), area=YARD, gateway=(0, -12))
    edit(site.path, "sense_m = 45", "sense_m = 28")
    if scheduled:
        site.path.write_text(site.path.read_text() + SCHEDULE)
    assert run("plan", site.path, "--effort", 1, "--jobs", 1).exit_code == 0
    return load_site(site.path)


class RecordedField(Field):
    def __init__(self, site, age_s=HOUR_S, **knobs):
        self.bench = Bench(site, MESHPROOF, time.time() - age_s)
        self.folder, self.sent, self.pairings = site.folder, 0, set()
        super().__init__(site, self.bench.controller.refresh().layout.plan, 0, self.now_s, **knobs)

    @property
    def now_s(self):
        return self.bench.now_s

    @now_s.setter
    def now_s(self, value):
        self.bench.now_s = value

    def close(self):
        self.bench.close()

    def serve_again(self, after_s=0):
        now_s = self.now_s + after_s
        self.bench.close()
        self.bench = Bench(load_site(self.site.path), MESHPROOF, now_s)

    def command(self, name, *options, expect=0):
        result = run(name, self.folder / "site.toml", *options)
        assert "Usage:" not in result.output
        assert expect is None or result.exit_code == expect, result.output
        return result

    def json(self, name, *options):
        return json.loads(self.command(name, "--json", *options, expect=None).stdout)

    def evidence(self):
        return self.bench.evidence()

    def install(self):
        """Do what the phone lists, for the revision in force."""
        layout = self.bench.controller.refresh().layout
        self.site, self.plan = layout.site, layout.plan
        for stop in self.bench.get("/stops")["stops"]:
            if stop["state"] != "done" and stop["action"] == "remove":
                self.bench.act("remove", node=stop["node"], revision=stop["revision"])
            elif stop["state"] != "done":
                self._mount(stop["node"], stop)

        nodes = self.bench.controller.situation.nodes_by_device
        self.device = {node.id: device for device, node in nodes.items()}
        self.place = {node: self.plan.by_id[node].xy for node in self.device}
        self.heading_deg = dict.fromkeys(self.device, 0.0)

    def walk(self, checkpoints=None):
        done = len(self.visits)
        super().walk(checkpoints)
        for visit in self.visits[done:]:
            position = {"x_m": visit.position.x_m, "y_m": visit.position.y_m, "accuracy_m": self.fix_m}
            times = {"start_s": visit.start_s, "end_s": visit.end_s}
            self.bench.act("visit", checkpoint=visit.checkpoint, position=position, **times)

    def _mount(self, node, stop):
        fetched = stop.get("from", {}).get("paired")
        (pi,) = [self.bench.credentials.find(fetched)] if fetched else self.bench.credentials.issue(1)
        position = {"x_m": stop["x_m"], "y_m": stop["y_m"], "accuracy_m": 0.1, "source": "tape"}
        self.bench.act("install", node=node, code=pi.code, position=position)
        self.pairings.add((pi.device, node))
        for faults in (self.dead, self.camera):
            faults.pop(node, None)

    def _phase(self, mode, seconds):
        self.bench.controller.set_mode(mode, lead_s=0)
        super()._phase(mode, seconds)

    def _status_reports(self):
        """Each round of reports ends with these, so it is delivered here."""
        self.make_statuses()
        self.deliver()

    def make_statuses(self):
        super()._status_reports()

    def deliver(self):
        unsent, self.sent = self.reports[self.sent :], len(self.reports)
        self.bench.controller.ingest.take([batch(each.device, each.report) for each in unsent])
        self.bench.controller.note_listening()
