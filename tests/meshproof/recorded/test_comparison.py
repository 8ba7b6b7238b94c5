import json

import numpy as np
import pytest

import meshproof
from meshproof.recorded.comparison.chance import Sample, beyond_chance
from meshproof.recorded.comparison.comparing import RISK
from meshproof.recorded.comparison.sides import DELIVERY, MEASURES, RSSI
from tests.controller.recorded_field import edit, run
from tests.meshproof.recorded.bursty_links import BurstyLinks


@pytest.fixture
def field(long_field):
    field = long_field(60)
    field.install()
    return field


def changes(comparison):
    return {
        (each["measure"], each.get("node") or f"{each['sender']}>{each['receiver']}"): each["change"]
        for topic in comparison["changes"].values()
        for each in topic
    }


def found(measure, a, b):
    pairs = dict(enumerate(zip(a[measure], b[measure], strict=True)))
    return set(beyond_chance(pairs, RISK / len(MEASURES), measure))


def test_two_runs_that_are_alike_show_no_change(field):
    field.delivery["n1", "n2"] = 0.6
    for name in "ab":
        field.named(name, 120)
    comparison = meshproof.compare(field.folder, "a", "b")

    assert (changes(comparison), comparison["verdicts_changed"]) == ({}, [])
    row, column = map(comparison["nodes"].index, ("n1", "n2"))
    for side in "ab":
        links = comparison[side]["links"]
        assert [links[name][row][column] for name in ("sent", "heard", "delivery")] == [120, 72, 0.6]
        assert (links["delivery"][column][row], links["delivery"][row][row]) == (1, None)


def test_it_finds_what_changed_in_links_coverage_and_timing_and_nothing_else(field):
    field.walk()
    field.named("before", 120)
    field.weak_db["n1"], field.delivery["n2", "base"] = 6, 0.3
    field.camera["n2"], field.claimed_error_s = "covered", 0.02
    field.named("after", 120)
    comparison = field.json("compare", "before", "after")

    weaker = {("rssi_dbm", way): -6 for way in ("n1>n2", "n2>n1", "n1>base", "base>n1")}
    clocks = {("clock_error_ms", node): 19 for node in field.device}
    others = {("delivery", "n2>base"): -0.7, ("picture_usable", "n2"): -1, ("camera_on", "n2"): -1}
    assert changes(comparison) == pytest.approx(weaker | clocks | others, rel=0.15)
    assert comparison["a"]["coverage"]["proven"] > 0.95 > 0.8 > comparison["b"]["coverage"]["proven"]
    camera = {"check": "camera", "a": "pass", "b": "fail", "nodes_a": [], "nodes_b": ["n2"]}
    assert camera in comparison["verdicts_changed"]

    page = field.folder / "compare-before-after.html"
    assert page.read_text().count('class="changed"') == 2 * 5
    assert json.loads(page.with_suffix(".json").read_text()) | {"page": str(page)} == comparison
    assert "Verdict on camera: pass, then fail (n2)." in field.command("compare", "before", "after").output


def test_it_finds_a_node_that_left_its_slot_and_one_that_fell_silent(field):
    field.named("a", 180, "run")
    field.survey(70)
    field.slot_shift["n1"], field.dead["n2"] = 1, 0
    field.named("b", 180, "run")
    comparison = meshproof.compare(field.folder, "a", "b")

    assert changes(comparison) == pytest.approx({("out_of_slot", "n1"): 1, ("reporting", "n2"): -1}, abs=0.01)
    assert "These have links in a but none measured in b: n2." in comparison["notes"]


def test_revisions_and_times_can_be_compared_and_names_stay_text(field):
    first = field.named("a")
    edit(field.site.path, "fraction = 0.99", "fraction = 0.9")
    edit(field.site.path, '"Yard"', '"<script>alert(1)</script>"')
    field.serve_again()
    field.loss_db = -10
    field.survey()

    by_revision = field.json("compare", "1", "2", "-o", field.folder / "page.html")
    by_time = field.json("compare", f"{first.start_s}..{first.end_s}", f"{first.end_s}..{field.now_s}")
    assert len(changes(by_revision)) == 6
    assert changes(by_time) == pytest.approx(changes(by_revision), abs=0.1)
    assert "<script>" not in (field.folder / "page.html").read_text()


@pytest.mark.parametrize(
    ("words", "says"),
    [
        (["a", "c"], 'has no run named "c"'),
        (["a", "7"], "has no revision 7"),
        (["a", "2001-01-01..2001-01-02"], "no node reported during"),
        (["a", "a", "-o", "report.html"], "give the page a name"),
        (["a", "a", "-o", "site.toml"], "give the page a name"),
        (["a", "a", "a"], "Give two runs"),
    ],
)
def test_bad_input_is_refused(field, words, says):
    field.named("a", 10)
    result = run("compare", field.folder, *words)
    assert (result.exit_code, says in result.stderr) == (2, True), result.output


@pytest.mark.parametrize("length_s", [20, 60, 300])
def test_bursts_and_fades_seldom_pass_for_a_change_and_a_real_one_is_found(length_s):
    false_alarms = 0
    for seed in range(20):
        links = BurstyLinks(seed)
        a, b = links.run(length_s), links.run(length_s, loss_db={0: 15}, delivery={1: 0})
        levels, deliveries = found(RSSI, a, b), found(DELIVERY, a, b)
        assert 0 in levels
        assert 1 in deliveries or length_s < 60
        false_alarms += bool(levels - {0} or deliveries - {1})
    assert false_alarms <= 2


def test_one_reading_on_each_side_is_not_taken_for_exact():
    def reading(level_dbm):
        return Sample(np.array([10.0 * level_dbm]), np.array([10.0]))

    pairs = {"noise": (reading(-60), reading(-63)), "change": (reading(-60), reading(-75))}
    assert list(beyond_chance(pairs, RISK, RSSI)) == ["change"]
