"""How `finished/` and `offered.json` were made. It runs only with the release installed, not today's code.

The release rehearses a small site with a dead camera, repairs it and accepts it, while all that crosses MQTT
and HTTP is written down. Secrets are left out; `tests/compatibility/released.py` makes up new ones.
"""

import base64
import gzip
import inspect
import io
import json
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import click
import httpx
import segno
from paho.mqtt.client import Client
from PIL import Image

import agent.cli
import meshproof
import meshproof.cli
from meshproof.testbed import crate
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.rehearsal import rehearsal_of
from meshproof.testbed.station import ServedStation, serve

HERE = Path(__file__).parent
FINISHED = HERE / "finished"
SECRETS = ("password", "site_key", "controller_password", "secret", "token", "ca_pem", "url", "qr")
CUT_OFF_PI = "pi-0002"


class Traffic:
    """Listens in on paho and httpx, and on the simulated clock."""

    def __init__(self):
        self.events = []
        self.installer_token = None
        self._after(ServedStation, "set_time", lambda _, _station, now_s: self.add(clock_s=now_s))
        self._after(Client, "publish", self._published)
        self._after(Client, "_handle_on_message", self._received)
        self._after(httpx.Client, "send", self._called)

    def add(self, **event):
        if "clock_s" in event and self.events and "clock_s" in self.events[-1]:
            self.events.pop()
        self.events.append(event)

    def _after(self, owner, name, listener):
        original = getattr(owner, name)

        def wrapped(*arguments, **options):
            result = original(*arguments, **options)
            listener(result, *arguments)
            return result

        setattr(owner, name, wrapped)

    def _published(self, _, _client, topic, payload):
        self.add(sent=topic, payload=payload)

    def _received(self, _, _client, message):
        self.add(received=message.topic, payload=message.payload.decode())

    def _called(self, response, _client, request):
        is_installer = request.headers["Authorization"] == f"Bearer {self.installer_token}"
        answer_type = response.headers["Content-Type"].partition(";")[0]
        self.add(
            call=f"{request.method} {request.url.path}",
            role="installer" if is_installer else "operator",
            body=base64.b64encode(request.content).decode()
            if is_picture(request)
            else request.content.decode(),
            body_type=request.headers.get("Content-Type"),
            status=response.status_code,
            answer_type=answer_type,
            answer=without_secrets(response.json()) if answer_type == "application/json" else None,
        )


def is_picture(request):
    return request.headers.get("Content-Type", "").startswith("image/")


def without_secrets(value):
    if isinstance(value, dict):
        return {name: "SECRET" if name in SECRETS else without_secrets(each) for name, each in value.items()}
    return [without_secrets(each) for each in value] if isinstance(value, list) else value


def run(folder, *words):
    subprocess.run([sys.executable, "-m", "meshproof", *words], cwd=folder, check=False)


def call_the_other_routes(station, traffic, plan):
    """Those that a simulated crew has no use for."""
    installer, operator, client = station.installer, station.operator, station.operator._client
    headers = operator._headers
    node = plan.nodes[-1].id

    photo, label = io.BytesIO(), io.BytesIO()
    Image.new("L", (8, 8)).save(photo, "JPEG")
    segno.make_qr(f"MESHPROOF:{installer.get('/devices')['devices'][0]['code']}").save(label, "png", scale=8)
    note = {"text": "On the fence post.", "photo": base64.b64encode(photo.getvalue()).decode()}
    installer.post("/actions", {"id": "note", "kind": "note", "node": node, **note})
    place = {"x_m": 0, "y_m": 15, "accuracy_m": 1}
    installer.post("/actions", {"id": "slip", "kind": "blocked", "node": node, "position": place})
    installer.post("/actions", {"id": "undo", "kind": "undo", "action": "slip"})

    visit = [json.loads(each["body"])["id"] for each in traffic.events if '"visit"' in each.get("body", "")]
    installer.post("/session", {})
    installer.post("/stops/claim", {"installer": "first"})
    installer.post("/checkpoints/claim", {"installer": "first"})
    for path in ("/site", "/devices/pi-0001", f"/visits/{visit[-1]}"):
        installer.get(path)
    for path in ("/plan", "/coverage", "/network", f"/nodes/{node}", "/invitation"):
        operator.get(path)
    client.post(
        "/api/v1/labels/read", content=label.getvalue(), headers=headers | {"Content-Type": "image/png"}
    )

    for kind in ("check", "verify"):
        job = finished(operator, traffic, operator.post("/jobs", {"kind": kind}))
    operator.get("/jobs")
    operator.get("/verdicts")
    job = finished(operator, traffic, installer.post("/nearby", {"node": node}))
    operator.get(f"/jobs/{job}/draft")
    installer.post(f"/jobs/{job}/cancel", {})

    pages = ("/", "/install", "/trust", "/ca.crt", "/report", "/api/v1/photos/note", "/api/v1/backdrop")
    for path in pages:
        client.get(path, headers=headers)
    return job


def call_the_routes_that_change_the_site(station, job):
    operator = station.operator
    station.installer.post(f"/jobs/{job}/accept", {})
    corrections = operator.get("/corrections") | {"walls": [[[20, -15], [24, -15]]]}
    operator._client.put("/api/v1/corrections", json=corrections, headers=operator._headers)
    operator.post("/devices/pi-0001/revoke", {})
    operator.post("/tokens/installer/renew", {})


def finished(operator, traffic, job):
    while operator.get(f"/jobs/{job['id']}")["state"] == "running":
        traffic.events.pop()
        time.sleep(0.2)
    return job["id"]


def dump(database_path):
    with closing(sqlite3.connect(database_path)) as database:
        pragmas = [
            f"PRAGMA {name} = {database.execute(f'PRAGMA {name}').fetchone()[0]};"
            for name in ("user_version", "application_id")
        ]
        return "\n".join([*pragmas, *database.iterdump(), ""])


def keep(folder, name):
    (FINISHED / name).parent.mkdir(parents=True, exist_ok=True)
    if name.endswith(".json"):
        stored = without_secrets(json.loads((folder / name).read_text()))
        (FINISHED / name).write_text(json.dumps(stored, indent=1) + "\n")
    else:
        shutil.copy(folder / name, FINISHED / name)


def keep_packed(name, text):
    (FINISHED / name).write_bytes(gzip.compress(text.encode(), mtime=0))


def keep_the_finished_site(folder):
    run(folder, "verify", "--revision", "1")
    run(folder, "verify")
    keep_packed("meshproof.sql.gz", dump(folder / "meshproof.db"))
    card = [f"crate/{CUT_OFF_PI}/meshproof/{name}" for name in ("agent.toml", "card.env", "identity.json")]
    keys = [f"keys/{name}.json" for name in ("site", "devices", "tokens")]
    for name in ("plan.geojson", "report.json", "report-revision-1.json", "crate/cards.json", *card, *keys):
        keep(folder, name)


def take_pis_from_provisioned_cards(folder):
    """The testbed would issue credentials of its own, and write no card."""
    run(folder, "provision", "--out", "crate", "--count", "8", "--country", "GB", "--gateway")
    crate.Credentials.issue = lambda credentials, count: credentials.devices()


def record_site(folder):
    traffic = Traffic()
    site = meshproof.load_site(folder)
    plan = meshproof.plan(site, effort=1)
    take_pis_from_provisioned_cards(folder)

    with rehearsal_of(site, plan, serve, faults=[Fault.parse("dead-camera")], source="direct") as rehearsal:
        station, world = rehearsal.station, rehearsal.world
        traffic.installer_token = station.ready.installer_token
        traffic.add(clock_s=world.now_s)
        shutil.copy(site.plan_path, FINISHED / "plan-revision-1.geojson")
        assert rehearsal.deploy().verification.verdict == "fail"

        plan = rehearsal.replan()
        traffic.add(new_plan="plan.geojson")
        assert rehearsal.deploy().verification.verdict == "pass"

        job = call_the_other_routes(station, traffic, plan)
        keep_the_finished_site(folder)
        traffic.add(finished=True)
        call_the_routes_that_change_the_site(station, job)
        keep_packed("traffic.jsonl.gz", "".join(json.dumps(event) + "\n" for event in traffic.events))

        for mounted in rehearsal.field.fleet.running:
            mounted.pi.defects.uplink_loss = 1.0
        world.timeline.run_until(world.now_s + 30)

    state = folder / "cards" / CUT_OFF_PI
    (FINISHED / "agent-state").mkdir(exist_ok=True)
    (FINISHED / "agent-state/outbox.sql").write_text(dump(state / "outbox.db"))
    shutil.copy(state / "config.json", FINISHED / "agent-state")


def offered_by(group):
    """Each command's arguments in order, and each of its flags with the choices that it takes."""
    commands = {}
    for name in group.list_commands(None):
        parameters = group.get_command(None, name).params
        commands[name] = {
            "arguments": [each.name for each in parameters if isinstance(each, click.Argument)],
            "flags": {
                flag: list(getattr(each.type, "choices", ()))
                for each in parameters
                if isinstance(each, click.Option)
                for flag in each.opts + each.secondary_opts
            },
        }
    return commands


def record_what_is_offered():
    offered = {"functions": {}, "classes": {}}
    for name in meshproof.__all__:
        thing = getattr(meshproof, name)
        if inspect.isclass(thing):
            members = {*vars(thing), *inspect.get_annotations(thing)}
            offered["classes"][name] = sorted(each for each in members if not each.startswith("_"))
        if not (inspect.isclass(thing) and issubclass(thing, Exception)):
            parameters = inspect.signature(thing).parameters.values()
            offered["functions"][name] = {
                "by_position": [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD],
                "by_name_only": [each.name for each in parameters if each.kind is each.KEYWORD_ONLY],
                "required": [each.name for each in parameters if each.default is each.empty],
            }
    offered["meshproof"] = offered_by(meshproof.cli.main)
    offered["meshproof-agent"] = offered_by(agent.cli.main)

    tables = [
        f' "{table}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(row)}' for name, row in rows.items())
        + "\n }"
        for table, rows in offered.items()
    ]
    (HERE / "offered.json").write_text("{\n" + ",\n".join(tables) + "\n}\n")


if __name__ == "__main__":
    record_what_is_offered()
    with TemporaryDirectory() as scratch:
        for name in ("site.toml", "map.geojson"):
            shutil.copy(FINISHED / name, scratch)
        record_site(Path(scratch))
