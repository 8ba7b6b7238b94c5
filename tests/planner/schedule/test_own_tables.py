"""A lab's own wake schedule and TDMA frame, from its CSVs to its Pis."""

import json
from dataclasses import replace

import pytest
import shapely
from click.testing import CliRunner

from agent.protocol import Frame
from controller.evidence import Position
from controller.replanning.changes import added, retired
from controller.service.configs import Configs
from controller.store.orders import Order
from meshproof import check, load_site, plan, read_plan, schedule
from meshproof.cli import main
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.in_process import in_process
from meshproof.testbed.preparation import copy_site, exactly
from meshproof.testbed.rehearsal import rehearsal_of
from planner.core.errors import CannotBeMetError, InputError
from planner.core.progress import quiet
from planner.model.patterns import Pattern

SITE = """
[map]
file = "map.geojson"
crs = "local"

[coverage]
fraction = 0.9

[[device]]
name = "camera"
sense_m = 12
radio_m = 15

[schedule]
file = "wake.csv"
slot_s = 20
{schedule}

[tdma]
file = "frame.csv"
slot_ms = 50
"""
# base - door - hall are a chain, and yard hears only base.
PLACES = {"yard": 6, "base": 18, "door": 30, "hall": 42}
WAKE = "node,0,1,2,3\ndoor,1,1,r,1\nhall,0,1,1,0\nyard,0,0,0,1\n"
FRAME = "node,0,1,2,3,4,5\nbase,1,,,,,\ndoor,,1,,1,,\nhall,,,1,,,\nyard,,,,,1,\n"
AWAKE = {
    "door": Pattern((0, 1, 3), (0, 1, 2, 3)),
    "hall": Pattern((1, 2), (1, 2)),
    "yard": Pattern((3,), (3,)),
}
SENDS = {"base": (0,), "door": (1, 3), "hall": (2,), "yard": (4,)}


def write_lab(folder, wake=WAKE, frame=FRAME, more="", length_m=48):
    def feature(shape, **properties):
        return {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}

    features = [feature(shapely.box(0, 0, length_m, 12), role="area")]
    for name, x_m in PLACES.items():
        features.append(feature(shapely.Point(x_m, 6), role="gateway" if name == "base" else "node", id=name))
    (folder / "map.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (folder / "wake.csv").write_text(wake)
    (folder / "frame.csv").write_text(frame)
    (folder / "site.toml").write_text(SITE.format(schedule=more))
    return folder / "site.toml"


def assert_as_given(made):
    assert (made.schedule.slots, made.schedule.slot_s, made.tdma.slots, made.tdma.slot_ms) == (4, 20, 6, 50)
    for name in AWAKE.keys() & made.by_id.keys():
        assert Pattern.of(made.by_id[name], 4) == AWAKE[name]
        assert made.tdma.send_slots()[name] == SENDS[name]


def run(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def test_the_tables_are_kept_and_an_edit_shows_until_it_is_taken_in(tmp_path):
    path = write_lab(tmp_path)
    assert "awake in 1 to 3 of 4 slots" in run("schedule", path).output
    assert_as_given(read_plan(tmp_path / "plan.geojson", load_site(path)))
    assert run("check", path).exit_code == 0

    write_lab(tmp_path, WAKE.replace("yard,0,0", "yard,1,0"), FRAME.replace("yard,,,,,1,", "yard,,,,,,1"))
    problems = json.loads(run("check", path, "--json").stdout)["problems"]
    assert [(each["check"], each["nodes"]) for each in problems] == [
        ("schedule", ["yard"]),
        ("tdma", ["yard"]),
    ]
    assert (run("schedule", path).exit_code, run("check", path).exit_code) == (0, 0)


def test_the_pis_run_the_tables_and_a_repair_keeps_them(tmp_path):
    site = load_site(write_lab(tmp_path))
    (tmp_path / "copy").mkdir()
    copy = copy_site(site, tmp_path / "copy", (), quiet)
    rehearsed = exactly(schedule(site), site.plan_path, site, copy).plan
    faults = [Fault.parse("wrong-slot")]

    with rehearsal_of(copy, rehearsed, in_process, faults=faults, seed=0, source="direct") as rehearsal:
        first = rehearsal.deploy()
        rehearsal.replan()
        second = rehearsal.deploy()

    verdicts = [
        [done.verification.by_name[name].verdict for name in ("schedule", "tdma")] for done in (first, second)
    ]
    assert verdicts == [["pass", "fail"], ["pass", "pass"]]
    assert second.plan.revision == 2
    assert_as_given(second.plan)


def test_each_config_carries_its_own_rows(tmp_path):
    path = write_lab(tmp_path)
    site = load_site(path)
    made = schedule(site)
    configs = Configs(site, made, Order("run-1", "run", 1, 0.0, 1.0, 10.0), {}, {})

    for name, pattern in AWAKE.items():
        config = configs.for_node(made.by_id[name])
        assert (config.epoch.camera_slots, config.epoch.radio_slots) == tuple(map(list, pattern))
        assert config.frame == Frame(slots=6, slot_ms=50, guard_ms=5, send_slots=SENDS[name])


def test_a_placed_node_is_always_on_and_takes_a_free_slot(tmp_path):
    made = plan(load_site(write_lab(tmp_path, more="connected = false", length_m=62)), effort=1)

    (new,) = [node for node in made.nodes if not node.given]
    assert not made.partial
    assert_as_given(made)
    assert (new.awake, len(made.tdma.send_slots()[new.id])) == ((0, 1, 2, 3), 1)
    assert f"With no row in wake.csv, and so always on: {new.id}." in made.notes


def test_a_change_in_the_field_keeps_the_other_rows(tmp_path):
    site = load_site(write_lab(tmp_path))
    before = schedule(site)

    without = retired(site, before, before.by_id["yard"])
    with_more = added(site, before, "n1", Position(x_m=24, y_m=9, accuracy_m=1, source="tap"), None)

    for draft in (without, with_more):
        assert_as_given(draft)
        assert not draft.unmet
    assert with_more.tdma.send_slots()["n1"] == (5,)


def test_a_full_frame_asks_for_a_column(tmp_path):
    site = load_site(write_lab(tmp_path, frame=FRAME.replace("base,1,,,,,", "base,1,,,,,1")))
    extra = replace(site.nodes[-1], id="n1", x_m=24, given=False)
    with pytest.raises(CannotBeMetError, match=r"no row for n1.*empty column"):
        schedule(site, replace(schedule(site), nodes=(*site.nodes, extra)))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"wake": WAKE.replace(",r,", ",0,")},
            "In slot 2, no awake route to a gateway: hall. Mark a relay r",
        ),
        ({"wake": WAKE + "base,1,1,0,1\n"}, "A gateway must be awake in every slot: base"),
        ({"wake": WAKE.replace("0,0,0,1", "0,0,0,0")}, "could never be reached again .*: yard"),
        ({"wake": WAKE + "shed,1,1,1,1\n"}, 'wake.csv, line 5: there is no node "shed"'),
        ({"frame": FRAME + "shed,1\n"}, 'frame.csv, line 6: there is no node "shed"'),
        (
            {"frame": FRAME.replace("yard,,,,,1,", "yard,,,,1,,")},
            "Collision in slot 3 .* door drowns yard at base",
        ),
        ({"frame": FRAME.replace("yard,,,,,1,", "yard")}, "No slot to send in: yard"),
        ({"more": "min_average = 0.95"}, "below min_average"),
        ({"more": "every_slot = true"}, "In slot 0: "),
    ],
)
def test_conflicts_and_broken_promises_are_named(tmp_path, changes, words):
    with pytest.raises(CannotBeMetError, match=words):
        schedule(load_site(write_lab(tmp_path, **changes)))


def test_nodes_that_are_never_awake_together_may_share_a_slot(tmp_path):
    shared = FRAME.replace("yard,,,,,1,", "yard,,,1,,,")
    wide = {"interference_factor": 3.0}

    def scheduled(wake):
        site = load_site(write_lab(tmp_path, wake, shared))
        tdma = site.settings.tdma.model_copy(update=wide)
        return schedule(replace(site, settings=site.settings.model_copy(update={"tdma": tdma})))

    assert scheduled(WAKE).tdma.send_slots()["yard"] == SENDS["hall"]
    with pytest.raises(CannotBeMetError, match="hall drowns yard at base"):
        scheduled(WAKE.replace("yard,0,0", "yard,0,1"))


def test_plan_checks_every_slot_and_chooses_no_turns(tmp_path):
    made = plan(load_site(write_lab(tmp_path, more="every_slot = true")), effort=1)
    assert_as_given(made)
    assert "In slot 0: " in made.unmet[0]


def test_a_node_with_no_link_keeps_all_its_slots(tmp_path):
    path = write_lab(tmp_path, frame=FRAME.replace("yard,,,,,1,", "yard,,,,,1,1"), more="connected = false")
    path.write_text(path.read_text().replace("radio_m = 15", "radio_m = 5"))
    assert run("schedule", path).exit_code == 0

    site = load_site(path)
    made = read_plan(site.plan_path, site)
    assert made.tdma.send_slots() == {**SENDS, "yard": (4, 5)}
    assert check(site, made).holds


@pytest.mark.parametrize(
    "text",
    [
        "Week 3;;;;\n\nNode ID;Slot 1;Slot 2;Slot 3;Slot 4;Duty\n"
        "door;x;X;R;x;75%\nhall;;x;x\nyard;-;-;-;x\nTotal;1\n",
        ",0,1,2,3\ndoor,True,True,relay,True\nhall,False,True,True,False\nyard,0.0,0.0,0.0,1.0\n",
        "s3\ts2\ts1\ts0\tname\n1\tr\t1\t1\tdoor\n0\t1\t1\t0\thall\n1\t0\t0\t0\tyard\n",
    ],
)
def test_tables_are_read_as_spreadsheets_write_them(tmp_path, text):
    table = load_site(write_lab(tmp_path, text)).wake_table
    assert (table.slots, table.rows) == (4, AWAKE)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"wake": WAKE.replace(",r,", ",2,")},
            'wake.csv, line 2: cannot read "2" under "2"; write 1 for awake',
        ),
        ({"frame": FRAME.replace("base,1", "base,r")}, 'frame.csv, line 2: cannot read "r"'),
        (
            {"wake": WAKE.replace("hall", "hal")},
            'line 3: the map has no node "hal", and its node "hall" has no row',
        ),
        ({"frame": FRAME.replace("base,1,,,,,\n", "")}, "the map's base must have a row"),
        ({"wake": WAKE + "door,1,1,1,1\n"}, 'line 5: "door" has a row already, on line 2'),
        ({"wake": WAKE + ",1,1,1,1\n"}, "line 5: names no node"),
        ({"wake": WAKE.replace("2,3", "2,4")}, "no column is slot 3"),
        ({"wake": WAKE.replace("2,3", "2,2")}, "two columns are slot 2"),
        ({"wake": WAKE.replace("2,3", "2,")}, "column 5 is marked like a slot"),
        ({"wake": WAKE.replace("node,0", "node,O")}, 'column 2 is marked like a slot, but is headed "O"'),
        ({"wake": "slot,door,hall,yard\n0,1,0,0\n1,1,1,0\n"}, "give each node a row"),
        ({"more": "slots = 5"}, "slots = 5, and wake.csv has 4"),
        ({"more": "awake = 2"}, "remove awake"),
        ({"more": 'goal = "lifetime"'}, "file gives the turns"),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_the_fix(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        load_site(write_lab(tmp_path, **changes))
