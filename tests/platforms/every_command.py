"""Runs every command once, in an empty working folder, and in one process to spare the imports.

It uses nothing but the product, so it also tries an installation on a system where the tests do not run.
"""

import importlib
import json
import sys
from pathlib import Path

from meshproof.cli import COMMANDS, main

SITE = "hall é/site.toml"
REHEARSED = "rehearsal/simulated-site/site.toml"
HALL = {
    "type": "Feature",
    "properties": {"role": "area"},
    "geometry": {"type": "Polygon", "coordinates": [[[0, 0], [20, 0], [20, 8], [0, 8], [0, 0]]]},
}
CAMERAS = """
map = { file = ["hall.geojson", "hall é/gateway.geojson"], crs = "local" }
device = [{ name = "camera", sense_m = 9, radio_m = 15 }]
"""
FILES = {
    "hall.geojson": json.dumps({"type": "FeatureCollection", "features": [HALL]}),
    "anchors.toml": CAMERAS + "localization = { anchors = 1, spacing_m = 8 }",
    "sleeping.toml": CAMERAS + "coverage = { k = 1 }\nschedule = { slots = 2, connected = false }",
    "bootfs/cmdline.txt": "",
    "bootfs/config.txt": "",
}

# `demo` and `rehearse` run `serve` as their child.
STEPS = [
    ["generate", "generated", "--cells", "10"],
    ["init", "hall é", "--map", "hall.geojson", "--crs", "local", "--gateway", "centre"],
    ["setup", SITE, "--change", '{"answers": {"customer": "é"}}'],
    ["inspect", SITE],
    ["plan", SITE, "--effort", "1"],
    ["schedule", "sleeping.toml", "hall é/plan.geojson", "--effort", "1", "-o", "scheduled.geojson"],
    ["tradeoff", "anchors.toml", "--points", "2", "--effort", "1"],
    ["check", SITE],
    ["links", SITE],
    ["phases", SITE, "--crews", "2", "--per-day", "1", "--map", "phases.png"],
    ["export", SITE, "--to", "sheets", "-o", "sheets.html"],
    ["provision", SITE, "--out", "cards", "--count", "2", "--card", "bootfs", "--mosquitto"],
    ["revoke", SITE, "--device", "pi-0002", "--token", "installer"],
    ["rehearse", SITE, "--out", "rehearsal", "--cameras", "direct"],
    ["measurements", REHEARSED, "--blank", "blank"],
    ["verify", REHEARSED],
    ["export", REHEARSED, "--to", "handover", "-o", "handover é.zip"],
    ["verify", "handover é.zip"],
    ["calibrate", REHEARSED],
    ["replan", REHEARSED, "--time-limit", "1"],
    ["revisions", REHEARSED],
    ["revert", REHEARSED, "--revision", "1"],
    ["backup", REHEARSED, "-o", "copy.db", "--keys", "keys-copy"],
    ["runs", REHEARSED],
    ["compare", REHEARSED, "1", "1"],
    ["compact", REHEARSED],
    ["survey", REHEARSED, "--for", "1m", "--name", "a"],
    ["run", REHEARSED, "--for", "1m", "--name", "b"],
    ["update", REHEARSED],
    ["kit", "generated", "--from", "keys-copy"],
    ["demo", "--map", "hall.geojson", "--crs", "local", "--exit"],
]
NO_CONTROLLER = {"survey": 2, "run": 2, "update": 2}  # their status, having looked for one


def run_all():
    assert {step[0] for step in STEPS} | {"serve"} == set(COMMANDS), "give each command a step"
    Path("bootfs").mkdir()
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")

    for program in ("agent.cli", "controller.field.change_job"):  # no step starts these
        importlib.import_module(program)

    for step in STEPS:
        print(f"$ meshproof {step[0]}", flush=True)
        try:
            main(step, prog_name="meshproof")
        except SystemExit as end:
            if (end.code or 0) != NO_CONTROLLER.get(step[0], 0):
                sys.exit(f"meshproof {step[0]} ended with status {end.code}.")


if __name__ == "__main__":
    run_all()
