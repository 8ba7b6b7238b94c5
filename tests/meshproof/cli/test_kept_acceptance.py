"""No slip of the operator's takes an acceptance away."""

import json
import os
import pty
import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from controller.store import Store
from tests.controller.recorded_field import edit, run, save_from_a_gis, widen_area

ANOTHER_PLAN = ["--effort", 1, "--jobs", 1, "--seed", 5]


def outcome(report):
    return report["revision"], report["verdict"], report["checks"], report["evidence_sha256"]


def accepted_outcome(field):
    return outcome(json.loads((field.folder / "report.json").read_text()))


def numbers(field):
    return [each["revision"] for each in field.json("revisions")["revisions"]]


def test_planning_again_warns_and_revert_brings_back_the_pairings_and_the_pass(accepted):
    field = accepted(scheduled=True)
    before, plan_file = accepted_outcome(field), field.site.plan_path.read_bytes()

    said = field.command("plan", *ANOTHER_PLAN).stderr
    assert "`meshproof replan`" in said
    assert "`meshproof revert --revision 1`" in said
    assert "meshproof revert --revision 1" in field.command("verify", expect=3).stderr
    assert outcome(field.json("verify", "--revision", 1)) == before

    replaced = field.site.plan_path.read_bytes()
    reverted = field.json("revert", "--revision", 1)
    assert (reverted["revision"], reverted["paired"], field.site.plan_path.read_bytes()) == (1, 3, plan_file)
    assert (Path(reverted["earlier_files"]) / "plan.geojson").read_bytes() == replaced
    assert field.bench.get("/status")["stops"]["done"] == 3
    assert outcome(field.json("verify"))[:3] == before[:3]


@pytest.mark.parametrize("command", ["plan", "schedule"])
def test_at_a_terminal_an_installed_plan_is_replaced_only_on_a_yes(accepted, command):
    field = accepted(scheduled=True)
    edit(field.site.path, "awake = 2", "awake = 1")
    before = field.site.plan_path.read_bytes()

    def answer(text):
        ours, theirs = pty.openpty()
        os.write(ours, text)
        words = [sys.executable, "-m", "meshproof", command, field.site.path, "--effort", "1"]
        done = subprocess.run(words, stdin=theirs, capture_output=True, text=True)
        os.close(ours)
        os.close(theirs)
        assert "[y/N]" in done.stderr
        return done.returncode == 0, field.site.plan_path.read_bytes() != before

    assert answer(b"\n") == (False, False)
    assert answer(b"y\n") == (True, True)


def test_a_short_serve_with_no_pis_takes_nothing_away(accepted):
    field = accepted(age_s=420_000)
    field.serve_again(after_s=419_000)
    field.bench.controller.note_listening()
    assert field.json("verify")["verdict"] == "pass"


def test_a_long_serve_with_no_pis_is_no_pass_but_the_passing_report_is_kept(accepted):
    field = accepted(age_s=420_000)
    before, page = accepted_outcome(field), (field.folder / "report.html").read_bytes()
    field.serve_again(after_s=419_000)
    for _ in range(61):
        field.bench.controller.note_listening()
        field.now_s += 5

    assert "ran for 300 s after the last report" in field.command("verify", expect=3).stdout
    assert [path.read_bytes() for path in field.folder.glob("history/accepted-*.html")] == [page]
    assert outcome(field.json("verify", "--revision", 1)) == before


def add_newline(path):
    path.write_text(path.read_text() + "\n")


@pytest.mark.parametrize(
    ("slip", "name"),
    [
        (add_newline, "plan.geojson"),
        (save_from_a_gis, "plan.geojson"),
        (Path.unlink, "plan.geojson"),
        (save_from_a_gis, "map.geojson"),
        (lambda path: edit(path, 'name = "Yard"', '# By the river\nname = "North yard"'), "site.toml"),
    ],
)
def test_what_changes_no_meaning_begins_no_revision_and_reopens_no_work(accepted, slip, name):
    field = accepted(scheduled=True, local=False)
    field.camera["n1"] = "dead"
    field.run()
    field.command("replan", "--time-limit", 1)
    assert field.bench.stops()["n1"]["action"] == "replace"
    field.deploy()
    before = field.json("verify")
    assert (before["revision"], before["verdict"]) == (2, "pass")

    slip(field.folder / name)
    for _ in range(2):
        status = field.bench.get("/status")
        assert (status["revision"], status["phase"]["mode"]) == (2, "run")
        assert {stop["state"] for stop in field.bench.stops().values()} == {"done"}
        field.serve_again()
    assert (field.json("verify")["verdict"], numbers(field)) == ("pass", [1, 2])


def test_an_edited_site_keeps_the_run_and_the_finished_work(accepted):
    field = accepted(scheduled=True)
    field.camera["n1"] = "dead"
    field.run()
    field.command("replan", "--time-limit", 1)
    field.deploy()

    edit(field.site.path, "fraction = 0.99", "fraction = 0.95")
    report = field.json("verify")
    assert (report["revision"], report["verdict"]) == (3, "pass")
    assert field.bench.get("/status")["phase"]["mode"] == "run"
    assert {stop["state"] for stop in field.bench.stops().values()} == {"done"}


@pytest.mark.parametrize(
    "slip",
    [
        lambda folder: edit(folder / "site.toml", "fraction = 0.99", "fraction = 1"),
        lambda folder: edit(folder / "site.toml", 'name = "camera"', 'name = "fisheye"'),
        lambda folder: (folder / "site.toml").write_text("not TOML"),
        lambda folder: (folder / "site.toml").unlink(),
        lambda folder: (folder / "map.geojson").unlink(),
        widen_area,
    ],
)
def test_a_revision_is_judged_by_its_own_site_and_revert_puts_that_back(accepted, slip):
    field = accepted()
    before = accepted_outcome(field)
    files = {name: (field.folder / name).read_bytes() for name in ("site.toml", "map.geojson")}

    slip(field.folder)
    assert field.command("verify", expect=None).exit_code != 0
    assert outcome(field.json("verify", "--revision", 1)) == before

    field.command("revert", "--revision", 1)
    assert {name: (field.folder / name).read_bytes() for name in files} == files
    assert outcome(field.json("verify"))[:3] == before[:3]
    assert field.bench.get("/status")["troubles"] == []


@pytest.mark.parametrize(
    "words", [["check"], ["links"], ["verify"], ["calibrate"], ["replan", "--time-limit", 1]]
)
def test_with_the_plan_file_deleted_commands_use_the_records_plan(accepted, words):
    field = accepted()
    field.site.plan_path.unlink()
    said = field.command(*words).stderr
    assert "`meshproof revert --revision 1` writes the file again" in said
    assert "meshproof plan" not in said


def test_each_verification_is_kept_with_the_version_and_a_hash_of_its_evidence(accepted):
    field = accepted()
    field.command("verify")
    field.survey(10)
    field.command("verify")

    with Store(field.folder) as store:
        first, again, later = store.verifications.of(1)
    assert {first.version, later.version} == {metadata.version("meshproof")}
    assert first.evidence_sha256 == again.evidence_sha256 != later.evidence_sha256


def test_a_read_only_copy_is_verified_and_left_as_it_is(accepted, tmp_path_factory):
    field = accepted()
    field.close()
    copy, out = (
        shutil.copytree(field.folder, tmp_path_factory.mktemp("disc") / "site"),
        tmp_path_factory.mktemp("out"),
    )
    for path in (*copy.glob("*.*"), copy):
        path.chmod(0o500)
    before = {path: path.read_bytes() for path in copy.glob("*.*")}

    assert "no report was written" in run("verify", copy).stderr
    assert run("verify", copy, "--revision", 1, "--out", out).exit_code == 0
    assert outcome(json.loads((out / "report.json").read_text())) == accepted_outcome(field)
    assert {path: path.read_bytes() for path in copy.glob("*.*")} == before


def test_a_revision_that_the_record_lacks_is_refused(accepted):
    field = accepted()
    for command in ("verify", "revert"):
        assert "has no revision 7" in field.command(command, "--revision", 7, expect=2).stderr
    field.bench.post("/revisions/7/revert", expect=[404])
