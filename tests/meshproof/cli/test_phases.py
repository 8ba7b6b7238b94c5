"""Work in phases from the command line, beside a running controller."""

import csv
import json
from contextlib import closing

import pytest
from bs4 import BeautifulSoup

import meshproof
from controller.store import Store
from planner.model.plan import Task
from tests.controller.phased_field import PLACES, PhasedField, planned_strip, put_routed_plan
from tests.controller.recorded_field import edit, run

WEST, EAST = "西 <b>", "=فريق"
SPLIT = ("--crew", WEST, "--crew", EAST, "--per-day", 2)


@pytest.fixture
def field(tmp_path):
    with closing(PhasedField(planned_strip(tmp_path))) as field:
        field.command("phases", *SPLIT)
        yield field


def nodes_of(day):
    return {node for nodes in day.values() for node in nodes}


def test_each_phase_is_accepted_alone_and_never_stands_for_the_site(field):
    days, folder = field.days(), field.folder
    assert len(days) == 3

    field.deploy()
    assert set(field.device) == nodes_of(days[0])
    told = field.command("verify", "--phase", 1).stdout
    assert "phase 1 of 3 accepted" in told.lower()
    assert sorted(path.name for path in folder.glob("report*")) == [
        "report-phase-1.html",
        "report-phase-1.json",
    ]
    assert "no acceptance of the whole site" in (folder / "report-phase-1.html").read_text()

    (revision,) = field.json("revisions")["revisions"]
    assert (revision["verdict"], revision["accepted_s"]) == (None, None)
    assert field.bench.get("/verdicts")["report"] is None
    assert field.states() == ["accepted", "under way", "to come"]

    whole = field.command("verify", expect=3)
    assert "Phase 1 is accepted. Phase 2 of 3 is under way, and `meshproof verify --phase 2`" in whole.stderr
    assert field.command("verify", "--revision", 1, expect=3)
    assert field.command("verify", "--phase", 2, expect=3)

    field.serve_again()
    assert field.days() == days
    for number in (2, 3):
        field.deploy().command("verify", "--phase", number)
    assert field.json("revisions")["revisions"][0]["accepted_s"] is None
    assert field.bench.get("/status")["work_phase"] is None

    # The phases' walks count for the whole site.
    assert field.command("verify")
    accepted = (folder / "report.json").read_bytes()
    assert meshproof.verify(folder, phase=3, out=folder)["verdict"] == "pass"
    assert (folder / "report.json").read_bytes() == accepted
    assert not list(folder.glob("history/accepted-revision-*"))


def test_a_phase_can_be_judged_again_as_it_was_accepted(field):
    first = field.deploy().json("verify", "--phase", 1)
    field.dead["base"] = 0
    field.survey(120)

    assert field.json("verify", "--phase", 1)["verdict"] == "fail"
    again = field.json("verify", "--phase", 1, "--revision", 1)
    assert (again["checks"], again["evidence_sha256"]) == (first["checks"], first["evidence_sha256"])
    assert field.json("phases")["phases"][0]["verdict"] == "fail"
    assert "was not accepted" in field.command("verify", "--phase", 2, "--revision", 1, expect=2).stderr


def test_a_half_built_site_with_no_phases_is_pointed_to_them_and_what_stands_is_the_first(field):
    field.deploy().command("phases", "--clear")
    assert "split the work into phases" in field.command("verify", expect=3).stderr

    field.command("phases", "--per-day", 2)
    assert nodes_of(field.days()[0]) == set(field.device)
    field.command("verify", "--phase", 1)


def test_phones_get_their_crews_stops_and_a_walk_of_the_days_ground(field):
    days = field.days()
    field.deploy().command("verify", "--phase", 1)

    for crew, nodes in days[1].items():
        field.install(crew)
        assert field.claim(crew) == []
        assert set(nodes) <= set(field.device) <= nodes_of(days[0]) | nodes_of(days[1])

    later = next(stop for stop in field.bench.get("/stops")["stops"] if stop["phase"] == 3)
    assert [stop["node"] for stop in field.claim(WEST, want=[later["key"]])] == [later["node"]]

    corners = [corner for leg in field.bench.get("/walk")["legs"] for corner in leg["path"]]
    assert corners
    for x_m, _ in corners:
        assert min(abs(x_m - PLACES[node][0]) for node in nodes_of(days[1])) <= 28


def test_the_crews_can_be_sent_on_and_back_but_not_to_what_is_accepted(field):
    days = field.days()
    field.command("phases", "--start", 2)
    field.deploy()
    assert set(field.device) == nodes_of(days[0]) | nodes_of(days[1])

    field.command("phases", "--start", 1)
    assert field.states() == ["under way", "to come", "to come"]
    field.command("verify", "--phase", 2)
    assert field.states() == ["accepted with phase 2", "accepted", "under way"]
    assert "accepted already" in field.command("phases", "--start", 1, expect=2).stderr


def test_new_settings_leave_the_days_that_have_begun(field):
    days = field.days()
    field.command("phases", "--per-day", 1)
    field.command("phases", "--per-day", 2)
    assert field.days() == days

    field.deploy().command("verify", "--phase", 1)
    field.install(next(iter(days[1])))
    field.command("phases", "--crew", "Solo", "--per-day", 1)
    assert field.days()[:2] == days[:2]
    assert [list(day) for day in field.days()[2:]] == [["Solo"]] * len(nodes_of(days[2]))
    assert field.states()[:2] == ["accepted", "under way"]


def test_a_dead_pi_is_replaced_within_its_phase_and_revert_brings_the_phases_back(field):
    days = field.days()
    field.deploy().command("verify", "--phase", 1)
    victim = max(nodes_of(days[1]), key=lambda node: abs(PLACES[node][0]))
    field.install()
    field.dead[victim] = 0
    report = field.deploy().json("verify", "--phase", 2)
    assert {check["name"]: check["nodes"] for check in report["checks"] if check["nodes"]} == {
        "presence": [victim]
    }

    field.command("replan", "--time-limit", 2)
    assert field.days() == days
    assert [stop["node"] for stop in field.claim()] == [victim]
    field.deploy().command("verify", "--phase", 2)
    assert field.states() == ["accepted under revision 1", "accepted", "under way"]

    field.command("revert", "--revision", 1)
    assert field.days() == days
    assert field.states() == ["accepted", "accepted under revision 2", "under way"]


def test_a_node_of_an_accepted_phase_that_is_moved_goes_into_the_phase_under_way(field):
    days = field.days()
    field.deploy().command("verify", "--phase", 1)
    moved = min(nodes_of(days[0]) - {"base"})
    places = {node: xy for node, xy in PLACES.items() if node != moved} | {"n9": (PLACES[moved][0], 3)}
    put_routed_plan(field.site, places, revision=2, work_order=(Task("move", "n9", from_node=moved),))

    expected = [nodes_of(days[0]) - {moved}, nodes_of(days[1]) | {"n9"}, nodes_of(days[2])]
    assert [nodes_of(day) for day in field.days()] == expected
    assert field.states() == ["changed since it was accepted under revision 1", "under way", "to come"]

    field.command("revert", "--revision", 1)
    assert (field.days(), field.states()[0]) == (days, "accepted")


def test_an_earlier_phase_that_now_needs_a_later_node_is_not_judged_alone(field):
    field.command("phases", "--crews", 1, "--per-day", 5)
    field.deploy().command("verify", "--phase", 1)

    inner = "n4" if "n3" in field.device else "n5"
    places = {node: xy for node, xy in PLACES.items() if node != inner} | {"n9": (PLACES[inner][0], 3)}
    put_routed_plan(field.site, places, revision=2, work_order=(Task("move", "n9", from_node=inner),))
    refusal = field.command("verify", "--phase", 1, expect=2).stderr
    assert "needs n9" in refusal
    assert "--phase 1 --revision 1" in refusal
    field.command("verify", "--phase", 1, "--revision", 1)


def test_a_plan_made_afresh_is_split_afresh_and_has_nothing_accepted(field):
    field.deploy().command("verify", "--phase", 1)
    put_routed_plan(field.site, {node: (x_m, 4) for node, (x_m, _) in PLACES.items()})

    listing = field.json("phases")
    assert (listing["crews"], listing["under_way"]) == ([WEST, EAST], 1)
    assert not any(phase["accepted_s"] for phase in listing["phases"])
    assert set().union(*map(nodes_of, field.days())) == {"base", *PLACES}


def test_a_changed_requirement_leaves_the_phases_but_dates_their_acceptance(field):
    days = field.days()
    field.deploy().command("verify", "--phase", 1)
    edit(field.site.path, "fraction = 0.99", "fraction = 0.98")
    assert (field.days(), field.states()[0]) == (days, "accepted under revision 1")


def test_sheets_and_lists_are_by_phase_and_crew_with_names_as_text(field):
    day, out = field.days()[1], field.folder / "out"
    field.command("export", "--to", "sheets", "--phase", 2, "-o", out)
    page = BeautifulSoup(out.read_text(), "html.parser")
    assert [each.bdi.text for each in page.select(".crew")] == list(day)
    assert not page.select("b")
    cards = [(card.h2.bdi.text, card.h2.contents[0].split()[1]) for card in page.select(".card")]
    assert sorted(cards) == sorted((crew, node) for crew in day for node in day[crew])

    field.command("export", "--to", "csv", "--phase", 2, "--crew", EAST, "-o", out)
    assert [row["id"] for row in csv.DictReader(out.read_text("utf-8-sig").splitlines())] == day[EAST]
    field.command("export", "--to", "bom", "--phase", 2, "-o", out)
    rows = csv.DictReader(out.read_text("utf-8-sig").splitlines())
    assert next(row["quantity"] for row in rows if row["item"] == "camera") == str(len(cards))


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        (("verify", "--phase", 4), "There is no phase 4: the work has 3 phases"),
        (("verify", "--phase", 1, "--max-age", "2h"), "give --phase alone"),
        (("export", "--to", "sheets", "--phase", 1, "--crew", "Nobody", "-o", "x"), "No crew called"),
        (("export", "--to", "sheets", "--crew", WEST, "-o", "x"), "give --phase too"),
        (("export", "--to", "rssi", "--phase", 1, "-o", "x"), "--phase is for"),
        (("phases", "--crew", "A", "--crew", "A"), "Two crews"),
        (("phases", "--start", 9), "There is no phase 9"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(field, words, refusal):
    with Store(field.folder) as store:
        result = run(words[0], field.site.path, *words[1:])
        assert (result.exit_code, store.phasings.last_id(), store.verifications.last_id()) == (2, 1, 0)
    assert refusal in result.stderr


def test_a_site_that_is_not_split_says_how_to_split_it(tmp_path):
    site = planned_strip(tmp_path)
    for words in (("export", "--to", "sheets", "-o", tmp_path / "x"), ("verify",)):
        assert "not split into phases" in run(words[0], site.path, "--phase", 1, *words[1:]).stderr
    assert "--per-day" in run("phases", site.path, "--crews", 2).stderr
    assert json.loads(run("phases", site.path, "--json").stdout)["phases"] == []


def test_the_record_refuses_to_keep_a_phases_verdict_as_the_sites(field):
    report = field.deploy().json("verify", "--phase", 1)
    with pytest.raises(ValueError, match="whole site"):
        field.bench.store.verifications.add(report, field.now_s, "all", None)
