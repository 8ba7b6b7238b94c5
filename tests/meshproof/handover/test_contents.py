"""What an archive holds is enough for the same verdicts, and says nothing of passers-by."""

import json
import re
import sqlite3
from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

from agent.protocol import URGENT, Body, Detections, Picture, Status
from controller.evidence import Evidence
from controller.store import FILE_NAME, Store
from controller.verification import verify
from controller.verification.measurements import tables
from controller.verification.walk.bearings import polar, turn_deg
from meshproof.handover import contents
from meshproof.handover.evidence_files import evidence_files, verified_again
from planner.settings.site import Settings
from tests.controller.depot import Depot, depot
from tests.controller.evidence_maker import Field, lattice


def names_of(group, folder):
    if group == "TABLES":
        Store(folder).close()
        with closing(sqlite3.connect(folder / FILE_NAME)) as record:
            rows = record.execute("select name from sqlite_master where type = 'table'")
            return {name for (name,) in rows if not name.startswith("sqlite_")}
    return {
        "SETTINGS": set(Settings.model_fields),
        "EVIDENCE": {field.name for field in fields(Evidence)},
        "SUMMARIES": {name for name, each in vars(tables).items() if hasattr(each, "_fields")},
        "REPORTS": {kind.model_fields["kind"].default for kind in get_args(get_args(Body)[0])},
    }[group]


@pytest.mark.parametrize("group", ["TABLES", "SETTINGS", "EVIDENCE", "SUMMARIES", "REPORTS"])
def test_everything_is_named_as_kept_or_left_out(group, tmp_path):
    kept, left_out = (list(getattr(contents, f"{group}_{fate}")) for fate in ("KEPT", "LEFT_OUT"))
    assert sorted(kept + left_out) == sorted(names_of(group, tmp_path)), "name it in handover/contents.py"


def handed_over(verification):
    files = evidence_files(verification, "0" * 64)
    return files, verified_again(files, Path("nowhere/handover.zip"))[0]


@pytest.fixture(scope="module")
def crowded():
    """One camera is screened, one misplaced, and one sees too little to be placed."""
    faults = {"screens_deg": {"n1": (90, 80)}, "moved_m": {"n7": 9}, "reach": {"n4": 0.05}}
    return Depot(*depot(), 1, people_a_hectare=8, **faults).accept(further_walks=0)


def test_a_crowded_walk_gives_every_figure_again(crowded):
    assert crowded.verdict == "fail"
    assert handed_over(crowded)[1].to_json() == crowded.to_json()


def test_every_bearing_that_is_kept_points_at_the_walker(crowded):
    files, again = handed_over(crowded)
    field, fit = json.loads(files[contents.FIELD]), again.walk.fit
    made = sum(len(watcher.tracks.time_s) for watcher in crowded.walk.fit.watchers.values())
    kept = sum(len(each["tracks"]["bearing_deg"]) for each in field["matches"]["followed"].values())

    assert 0 < kept < made / 3
    assert {len(report["body"].get("detections", ())) for *_, report in field["reports"]} == {0}
    for node, pose in fit.poses.items():
        bearings = fit.watchers[node].bearings()
        walker_deg, distance_m = polar(pose.eye.xy, fit.estimate.xy[bearings.rows.astype(int)])
        aside_m = np.radians(turn_deg(pose.eye.from_north(bearings.own_deg), walker_deg)) * distance_m
        assert np.quantile(np.abs(aside_m), 0.95) < 6


@pytest.mark.parametrize("since_s", [None, 400])
def test_visits_and_a_run_give_every_figure_again(since_s):
    knobs = {"blocked_deg": {"n1": (180, 90)}, "clutter_deg": {"n3": [10, 130, 250]}, "late_s": {"n2": 8}}
    field = Field(*lattice(3, 2, scheduled=True), **knobs).deploy()
    verification = verify(field.site, field.plan, field.evidence(), since_s and field.now_s - since_s)

    files, again = handed_over(verification)
    assert again.to_json() == verification.to_json()
    assert not re.search(rb'"bearing_deg":\[?[-\d]', files[contents.FIELD])


def test_urgent_reports_do_not_tell_when_someone_was_in_view():
    field = Field(*lattice(3, 2)).deploy()
    reports = []
    for each in field.reports:
        if isinstance(body := each.report.body, Detections):  # its first seconds take the urgent lane
            ((start_s, end_s),) = body.watched
            halves = [
                {"watched": [(start_s, start_s + 5.4321)]},
                {"watched": [(start_s + 5.4321, end_s)], "detections": []},
            ]
            first, rest = (
                each.report.model_copy(update={"body": body.model_copy(update=half)}) for half in halves
            )
            reports += [each._replace(stream=f"{URGENT}a", report=first), each._replace(report=rest)]
        else:
            reports.append(each)
    field.reports = reports

    verification = field.verify()
    files, again = handed_over(verification)
    assert (verification.by_name["coverage"].verdict, again.to_json()) == ("pass", verification.to_json())
    assert not re.search(rf"{URGENT}|\d{{10}}\.4321", files[contents.FIELD].decode())


def test_what_is_not_named_stays_out(monkeypatch):
    field = Field(*lattice(3, 2)).deploy(walk=False)
    last = field.reports[-1]
    for body in (Picture(request="r", jpeg_base64="SECRET"), Status(camera="ok", problems=["SECRET"])):
        report = last.report.model_copy(update={"body": body, "sequence": len(field.reports)})
        field.reports.append(last._replace(report=report))
    paths = {
        "map": field.site.settings.map.model_copy(update={"file": ["C:\\SECRET\\a.osm", "/SECRET/b.osm"]})
    }
    site = replace(
        field.site,
        settings=field.site.settings.model_copy(update=paths),
        node_details={"base": {"psk": "SECRET"}},
    )
    monkeypatch.setattr(contents, "SUMMARIES_KEPT", ("Rounds",))

    files = evidence_files(verify(site, field.plan, field.evidence()), "0" * 64)
    assert [name for name, content in files.items() if b"SECRET" in content] == []
    assert {name for each in json.loads(files[contents.FIELD])["summaries"] for name in each["tables"]} == {
        "Rounds"
    }
