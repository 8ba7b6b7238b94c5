"""Sites whose hardware runs no agent, accepted on the user's own measurements."""

import csv
import json
import math
import shutil
import time
from datetime import datetime

import pytest
from click.testing import CliRunner

import meshproof
from meshproof.cli import main
from meshproof.cli.common import EXIT_STATUS
from meshproof.recorded.own_tables import read_readings
from meshproof.testbed.preparation import new_plan
from planner.core.errors import InputError
from planner.core.progress import quiet
from planner.formats.plan.plan_file import read_plan, write_plan
from planner.formats.site.load import load_site
from tests.point_sites import MOTES, anchor_site, feature, mote_site, target_site, write_site

SOUND = {
    "accuracy_m": 0.3, "sent": 100, "received": 99, "rssi_dbm": -66, "kbps": 200, "current_ma": 0.015,
    "clock_error_s": 0.001, "late_s": 0.2, "packets": 100, "out_of_slot": 0, "power_w": 0.1,
}  # fmt: skip


def run(*words, status=0):
    result = CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def planned(site):
    write_plan(new_plan(site, 0, quiet), site, site.plan_path)
    return site


def fill_in(site, folder, change=lambda name, row: None):
    """As a user would whose network is sound, and whose sensors reach just as far as planned."""
    run("measurements", site.path, "--blank", folder)
    plan = read_plan(site.plan_path, site)
    for path in folder.iterdir():
        rows = list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))
        for row in rows:
            row |= {name: value for name, value in SOUND.items() if name in row}
            row |= {axis: row[f"planned_{axis}"] for axis in "xy" if f"planned_{axis}" in row}
            if "reported_by" in row:
                place = float(row["x"]), float(row["y"])
                near = (
                    each
                    for each in plan.nodes
                    if math.dist(each.xy, place) <= (site.devices[each.device].sense_m or 0)
                )
                row["reported_by"] = " ".join(node.id for node in near) or "none"
            change(path.name, row)
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, rows[0])
            writer.writeheader()
            writer.writerows(rows)
    return sorted(folder.iterdir())


def checks_of(site, status, **options):
    report = meshproof.verify(site.path, **options)
    assert EXIT_STATUS[report["verdict"]] == status, [
        each for each in report["checks"] if each["verdict"] != "pass"
    ]
    return {check["name"]: check for check in report["checks"]}


def add(site, text, name="more.csv", **options):
    (site.folder / name).write_text(text)
    return run("measurements", site.path, site.folder / name, **options)


@pytest.fixture(scope="module")
def measured_motes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("motes")
    site = planned(
        mote_site(
            folder / "site", MOTES.replace("[network]", "[network]\ncapacity_kbps = 100") + "rate_kbps = 1"
        )
    )
    run("measurements", site.path, *fill_in(site, folder / "tables"))
    return site


@pytest.fixture
def motes(measured_motes, tmp_path):
    return load_site(shutil.copytree(measured_motes.folder, tmp_path / "site") / "site.toml")


def test_motes_are_accepted_and_the_report_says_whose_word_it_is(motes):
    checks = checks_of(motes, status=0)
    assert "takes them on trust" in " ".join(run("verify", motes.path).stdout.split())
    report = json.loads((motes.folder / "report.json").read_text())

    assert list(checks) == [
        "placement",
        "presence",
        "links",
        "connectivity",
        "delivery",
        "capacity",
        "endurance",
    ]
    assert all("the user's own measurements" in check["remark"] for check in checks.values())
    assert [each["file"] for each in report["own_measurements"]] == ["links.csv", "nodes.csv"]
    assert checks["endurance"]["figures"]["least_days"] == pytest.approx(600 / 0.015 / 24 / 1.05, abs=0.1)
    assert "own measurements (links.csv and nodes.csv)" in (motes.folder / "report.html").read_text()


def test_an_archive_of_them_verifies_with_no_table_and_no_record(motes, tmp_path):
    run("export", motes.path, "--to", "handover", "-o", tmp_path / "handover.zip")
    shutil.rmtree(motes.folder)

    again = json.loads(run("verify", tmp_path / "handover.zip", "--json").stdout)
    assert (again["verdict"], len(again["own_measurements"])) == ("pass", 2)


def test_blank_tables_are_no_evidence_and_are_never_replaced(tmp_path):
    site = planned(mote_site(tmp_path))
    run("measurements", site.path, "--blank", tmp_path / "blank")

    assert (
        "has no row with a reading"
        in run("measurements", site.path, tmp_path / "blank/nodes.csv", status=2).stderr
    )
    assert "already" in run("measurements", site.path, "--blank", tmp_path / "blank", status=2).stderr
    assert {check["verdict"] for check in checks_of(site, status=3).values()} == {"not_tested"}


@pytest.mark.parametrize(
    ("table", "name", "verdict"),
    [
        ("node,x,y,accuracy_m\nn1,5,5,0.3", "placement", "fail"),
        ("from,to,sent,received\nfar,n1,100,20", "links", "fail"),
        ("from,to,sent,received\nfar,n1,5,5", "links", "not_tested"),
        ("from,to,kbps\nfar,n1,40", "capacity", "fail"),
        ("node,sent,received\nfar,100,60", "delivery", "fail"),
        ("node,sent,received\nfar,4,4", "delivery", "not_tested"),
        ("node,current (µA)\nfar,40", "endurance", "fail"),
        ("node,current_ma\nfar,0.0249", "endurance", "not_tested"),
        (
            "node,time,battery %\nfar,2026-01-01,100\nfar,2026-02-01,90\nfar,2026-03-04,80",
            "endurance",
            "fail",
        ),
    ],
)
def test_a_later_table_takes_the_place_of_an_earlier_until_it_is_withdrawn(motes, table, name, verdict):
    add(motes, table)
    status = {"fail": 1, "not_tested": 3}[verdict]
    assert checks_of(motes, status=status)[name]["verdict"] == verdict

    *_, last = json.loads(run("measurements", motes.path, "--json").stdout)["tables"]
    run("measurements", motes.path, "--withdraw", last["id"])
    checks_of(motes, status=0)


def test_an_acceptance_outlasts_later_tables_and_undated_ones_say_nothing_of_now(motes):
    checks_of(motes, status=0)
    assert checks_of(motes, since=time.time() - 3600, status=3)["presence"]["verdict"] == "not_tested"

    add(motes, "node,current_ma\nfar,5")
    checks_of(motes, status=1)
    checks_of(motes, revision=1, status=0)


def test_a_bad_link_is_replanned_and_only_what_changed_is_measured_again(motes, tmp_path):
    add(motes, "from,to,sent,received\nfar,n1,100,20")
    order = json.loads(run("replan", motes.path, "--time-limit", 1, "--json").stdout)["work_order"]
    assert {task["action"] for task in order} == {"add"}

    checks = checks_of(motes, status=3)
    assert checks["links"]["findings"]["base–near"]["verdict"] == "pass"
    assert {each["verdict"] for each in checks["endurance"]["findings"].values()} == {"not_tested"}
    run("measurements", motes.path, *fill_in(motes, tmp_path / "again"))
    checks_of(motes, status=0)


def test_one_bad_table_keeps_all_out_and_the_same_one_is_kept_once(motes, tmp_path):
    (tmp_path / "good.csv").write_text("node,current_ma\nfar,5")
    (tmp_path / "bad.csv").write_text("node,current_ma\nfra,5")
    result = run("measurements", motes.path, tmp_path / "good.csv", tmp_path / "bad.csv", status=2)
    assert 'bad.csv, line 2: the plan has no node "fra"; did you mean "far"?' in result.stderr
    checks_of(motes, status=0)

    assert [add(motes, "node,current_ma\nfar,0.01").stderr.count("already") for _ in range(2)] == [0, 1]


def test_beacons_are_accepted_on_what_the_users_tag_heard(tmp_path):
    site = planned(anchor_site(tmp_path / "site"))
    run("measurements", site.path, *fill_in(site, tmp_path / "tables"))
    assert list(checks_of(site, status=0)) == ["placement", "presence", "localization"]

    nodes = read_plan(site.plan_path, site).by_id
    add(site, "x,y,anchor,sent,received,rssi\n" + "".join(f"5,5,{node},60,58,-88\n" for node in nodes))
    findings = checks_of(site, status=1)["localization"]["findings"]
    assert [point for point, each in findings.items() if each["verdict"] != "pass"] == ["point 1"]
    assert "1 place at no test point" in add(site, "x,y,anchor,sent,received\n99,99,n1,60,58").stderr


def test_sensors_are_accepted_on_who_reported_each_target(tmp_path):
    site = planned(target_site(tmp_path / "site"))
    run("measurements", site.path, *fill_in(site, tmp_path / "tables"))
    assert {"coverage", "unique"} <= checks_of(site, status=0).keys()

    everyone = " ".join(read_plan(site.plan_path, site).by_id)
    add(site, f"x,y,reported_by\n6,14,{everyone}\n18,4,{everyone}")
    assert checks_of(site, status=1)["unique"]["findings"]["target 1"]["verdict"] == "fail"


def test_an_area_with_sleep_and_a_frame_is_accepted_and_a_blind_sensor_is_not(tmp_path):
    tables = """
        [coverage]
        fraction = 0.95
        [schedule]
        slots = 3
        awake = 2
        [[device]]
        name = "radar"
        sense_m = 14
        radio_m = 30
        energy = { idle_w = 0.05, camera_w = 0.2, battery_wh = 50 }
    """
    site = planned(write_site(tmp_path / "site", tables, feature("gateway", (8, 10))))
    blind = load_site(shutil.copytree(site.folder, tmp_path / "blind") / "site.toml")
    run("measurements", site.path, *fill_in(site, tmp_path / "tables"))
    checks = checks_of(site, status=0)
    assert {"coverage", "clock", "schedule", "tdma", "lifetime"} <= checks.keys()
    assert "camera" not in checks

    def miss_the_east(name, row):
        if "reported_by" in row and float(row["x"]) > 32:
            row["reported_by"] = "none"

    run("measurements", blind.path, *fill_in(blind, tmp_path / "blind-tables", miss_the_east))
    assert checks_of(blind, status=1)["coverage"]["verdict"] == "fail"


def readings_in(site, text, tmp_path):
    (tmp_path / "table.csv").write_text(text, "utf-8")
    return read_readings(tmp_path / "table.csv", site, read_plan(site.plan_path, site), 2e9, lambda _: None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Site survey\n\nSender;Receiver;Sent;Received;RSSI (dBm)\nFAR;n1;100;97;-71,5",
            {"node": "far", "rssi_dbm": -71.5},
        ),
        ("Mote,Mean current (µA),Error (%)\nfar,13.5 µA,2%", {"value": pytest.approx(0.0135), "error": 0.02}),
        (
            "node,x (ft),y (ft),accuracy (cm)\nfar,100,10,30",
            {"xy": pytest.approx((30.48, 3.048)), "accuracy_m": 0.3},
        ),
        ("node,time,battery_percent\nfar,2026-06-01T12:00Z,87.50", {"value": 0.875, "error": 0.001}),
    ],
)
def test_tables_as_people_write_them(measured_motes, tmp_path, text, expected):
    (reading,) = readings_in(measured_motes, text, tmp_path)
    assert {name: getattr(reading, name) for name in expected} == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("from,to,sent,received\nfar,n1,10,11", "line 2: received is more than sent"),
        ("from,to,sent,received\nfar,n1,100,0.97", "give a count, and not a share"),
        ("from,to,sent,received,rssi\nfar,n1,10,9,71", "no receiver gives"),
        ("from,to,rssi\nfar,n1,-70", "sent must be a number, not empty"),
        ("node,x,y\nfar,38,10", "needs accuracy_m"),
        ("node,lat,lon,accuracy_m\nfar,47,8,1", "needs x and y"),
        ("node,time,battery_percent\nfar,2026-06-01,0.87", "write 87"),
        ("node,time,battery_percent\nfar,46296,87", "is not a time"),
        ("node,current\nfar,12", "no column is headed"),
        ("node,current_ma\nfar,0", "no working node draws"),
    ],
)
def test_what_could_be_misread_is_refused(measured_motes, tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        readings_in(measured_motes, text, tmp_path)


@pytest.mark.parametrize(
    "times",
    [
        ("01/10/2026 14:30", "14/12/2026"),
        ("10/1/2026 2:30 PM", "12/14/2026"),
        ("01.10.2026 14:30:00", "2026-12-14"),
        ("1 Oct 2026 14:30", "14 Dec 2026"),
    ],
)
def test_dates_are_read_as_a_spreadsheet_saves_them(measured_motes, tmp_path, times):
    text = "node,time,battery_percent\nfar,{},9.95E+01\nfar,{},94".format(*times)
    first, second = readings_in(measured_motes, text, tmp_path)

    assert first.time_s == datetime(2026, 10, 1, 14, 30).timestamp()
    assert second.time_s == datetime(2026, 12, 14).timestamp()
    assert (first.error, second.error) == pytest.approx((0.001, 0.01))


@pytest.mark.parametrize("times", [("01/10/2026", "02/11/2026"), ("13/10/2026", "11/14/2026")])
def test_a_date_that_could_be_two_is_refused(measured_motes, tmp_path, times):
    with pytest.raises(InputError, match=r"line 2: .* may have its day or its month first"):
        readings_in(
            measured_motes, "node,time,battery_percent\nfar,{},99\nfar,{},94".format(*times), tmp_path
        )
