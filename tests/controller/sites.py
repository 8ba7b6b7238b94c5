"""Small sites on disk, and a controller on them with no sockets."""

import itertools
import json
from dataclasses import replace

import shapely

from agent import protocol
from controller.credentials import Credentials
from controller.service.controller import Controller
from controller.store import Store
from controller.web.app import create_app
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.model.frame import Frame
from planner.model.node import Node
from planner.model.plan import Plan
from tests.controller.serving import wait_for

SITE_FILE = """
name = {name}
[map]
file = "map.geojson"
{crs}
[coverage]
k = 1
fraction = 0.99
[placement]
tolerance_m = {tolerance_m}
[[device]]
name = "camera"
sense_m = 45
radio_m = 50
"""
PLACES = {"n1": (-20, 5), "n2": (20, 5), "n3": (45, -10)}
SHED = shapely.box(-5, 22, 5, 30)


def write_site(
    folder, *, local=False, name="Yard", tolerance_m=3, obstacles=(SHED,), area=None, gateway=(-50, 0)
):
    """A yard of 120 by 60 m, centred on the origin."""
    frame = Frame() if local else Frame((8.0, 60.0))
    shapes = [("area", area or shapely.box(-60, -30, 60, 30)), *(("obstacle", shape) for shape in obstacles)]
    features = [
        {
            "type": "Feature",
            "properties": {"role": role, **({"id": "base"} if role == "gateway" else {})},
            "geometry": json.loads(shapely.to_geojson(frame.shape_from_metres(shape))),
        }
        for role, shape in [*shapes, ("gateway", shapely.Point(gateway))]
    ]
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    crs = 'crs = "local"' if local else ""
    (folder / "site.toml").write_text(
        SITE_FILE.format(name=json.dumps(name), crs=crs, tolerance_m=tolerance_m)
    )
    return load_site(folder / "site.toml")


def put_plan(site, places=PLACES, *, standing=(), **fields):
    tolerance_m = site.settings.placement.tolerance_m
    nodes = [Node(name, *xy, "camera", tolerance_m=tolerance_m) for name, xy in places.items()]
    nodes = [replace(node, installed=node.id in standing) for node in nodes]
    plan = replace(Plan((*site.nodes, *nodes), cost=len(nodes)), **fields)
    write_plan(plan, site, site.plan_path)
    return plan


def evidence_in(store, site):
    return with_every_report(store, store.adopt_if_planned(site))


def with_every_report(store, revision):
    """Verdicts need only a few of them whole."""
    extent = store.extent()
    return replace(store.evidence(revision, extent), reports=store.reports.all(extent))


def report(sequence, body=None, time_s=1000.0, config_id=None):
    return protocol.Report(
        sequence=sequence,
        boot="boot",
        time_s=time_s,
        monotonic_s=time_s,
        clock=protocol.ClockState(synced=True, error_s=0.001),
        config_id=config_id,
        body=body or protocol.Status(camera="ok"),
    )


def probes(senders, time_s, numbers=range(10), rssi_dbm=-60.0):
    times_s = [time_s] * len(numbers)
    heard = [
        protocol.Heard(
            sender=sender, sender_boot="boot", numbers=list(numbers), times_s=times_s, rssi_dbm=rssi_dbm
        )
        for sender in senders
    ]
    return protocol.Probes(first_number=0, sent_times_s=times_s, listening=[(0, time_s)], heard=heard)


def batch(device, *reports, **fields):
    """As a topic and a payload."""
    message = protocol.Batch(device=device, stream="stream", reports=list(reports), **fields)
    return protocol.reports_topic(device), message.model_dump_json().encode()


class Bench:
    """A controller and its app, with a clock that the test sets and a list for a broker."""

    def __init__(self, site, command=(), now_s=1000.0):
        self.site, self.now_s, self.published = site, now_s, []
        self.credentials = Credentials(site.folder)
        self.pis = self.credentials.devices() or self.credentials.issue(6)
        self.store = Store(site.folder, self.clock)
        self.controller = Controller(site, self.store, self.credentials, self.clock, self.publish)
        self.app = create_app(self.controller, command)
        self.parts = self.app.extensions["meshproof"]
        self.client = self.app.test_client()
        self._ids = itertools.count(len(self.controller.situation.entries))

    def clock(self):
        return self.now_s

    def publish(self, topic, payload, retain=False):
        self.published.append((topic, payload))

    def close(self):
        self.parts.jobs.close()
        self.store.close()

    def headers(self, role="operator"):
        return {"Authorization": f"Bearer {self.parts.tokens.current(role).secret}"}

    def call(self, method, path, body=None, role="operator", expect=(200, 201, 202)):
        response = self.client.open(f"/api/v1{path}", method=method, json=body, headers=self.headers(role))
        assert response.status_code in expect, response.text
        return response.json

    def get(self, path, **options):
        return self.call("GET", path, **options)

    def post(self, path, body=None, **options):
        return self.call("POST", path, body, **options)

    def act(self, kind, expect=(201,), **fields):
        self.now_s += 1
        return self.post(
            "/actions", {"id": f"a{next(self._ids)}", "kind": kind, **fields}, role="installer", expect=expect
        )

    def install(self, node, pi, **fields):
        x_m, y_m = self.controller.refresh().layout.plan.by_id[node].xy
        position = {"x_m": x_m, "y_m": y_m, "accuracy_m": 1}
        return self.act(
            "install", **{"node": node, "code": self.pis[pi].code, "position": position, **fields}
        )

    def job(self, path, request, role="operator"):
        """Once it has ended."""
        address = f"/jobs/{self.post(path, request, role=role)['id']}"
        return wait_for(lambda: (job := self.get(address, role=role))["state"] != "running" and job)

    def stops(self):
        return {stop["node"]: stop for stop in self.get("/stops")["stops"]}

    def config(self, pi):
        topic = protocol.config_topic(self.pis[pi].device)
        return protocol.Config.model_validate_json([text for to, text in self.published if to == topic][-1])

    def evidence(self):
        return with_every_report(self.store, self.controller.refresh().layout.revision)
