"""The continuous walk through the API: its legs, who holds them, the green ground, and the next walk."""

from contextlib import closing

import pytest
import shapely

from tests.controller.sites import Bench, put_plan, write_site
from tests.controller.web.yard import Yard

FIX = {"time_s": 990.0, "x_m": 0, "y_m": 0, "accuracy_m": 3, "source": "gps"}


@pytest.fixture
def yard_with(tmp_path):
    site = write_site(tmp_path)
    plan = put_plan(site)
    with closing(Bench(site)) as bench:
        yield lambda **conditions: Yard(bench, plan, **conditions)


def legs_of(bench, kind="legs"):
    return bench.get("/walk", role="installer")[kind]


def test_walkers_share_the_legs_and_a_finished_one_is_given_to_nobody(bench):
    def claim(name):
        return bench.post("/walk/claim", {"installer": name, "count": 1}, role="installer")

    first, second = claim("Ana")["legs"][0], claim("Ben")["legs"][0]
    holders = {leg["key"]: leg["claimed_by"] for leg in legs_of(bench)}
    assert (holders[first["key"]], holders[second["key"]]) == ("Ana", "Ben")

    bench.act("walk", fixes=[FIX], leg=first["key"], leg_done=True)
    assert [leg["key"] for leg in legs_of(bench) if leg["state"] == "done"] == [first["key"]]
    again = claim("Ana")
    assert (again["left"], first in again["legs"]) == (len(holders) - 1, False)


@pytest.mark.parametrize(
    "fixes",
    [[], [FIX] * 121, [FIX | {"accuracy_m": -1}], [FIX | {"source": "walk"}], [FIX | {"time_s": 1e6}]],
    ids=["none", "too many", "a negative accuracy", "a source that only the fit has", "the future"],
)
def test_unsound_fixes_are_refused(bench, fixes):
    assert bench.act("walk", fixes=fixes, expect=[400])["error"]
    assert not bench.evidence().walks


def test_the_ground_turns_green_and_each_verdict_leaves_only_what_is_open(yard_with):
    yard = yard_with()
    bench, first_walk = yard.bench, legs_of(yard.bench)
    assert bench.get("/walk/progress") == {"stretches": [], "ground": []}

    yard.walk(first_walk[:1])
    progress = bench.get("/walk/progress")
    green_m2 = sum(shapely.Polygon(ring).area for ring in progress["ground"])
    assert 0.1 < green_m2 / bench.site.area.area < 0.95
    assert "confirmed" in {stretch["state"] for stretch in progress["stretches"]}

    assert yard.verify()["verdict"] == "not_tested"
    further = legs_of(bench)
    assert {leg["state"] for leg in further} == {"todo"}
    assert 0 < sum(leg["length_m"] for leg in further) < sum(leg["length_m"] for leg in first_walk)

    for _ in range(3):
        yard.walk(legs_of(bench))
        report = yard.verify()
    assert (report["verdict"], legs_of(bench), legs_of(bench, "again")) == ("pass", [], [])
    assert {pose["node"] for pose in report["poses"]} == yard.field.place.keys()


def test_after_a_fail_no_leg_is_asked_for_but_the_blocked_view_may_be_walked_again(yard_with):
    yard = yard_with(usual_reach=1.0, screens_deg={"n3": (0, 180), "n2": (45, 90)})
    for _ in range(2):
        yard.walk(legs_of(yard.bench))
        verdict = yard.verify()["verdict"]

    assert verdict == "fail"
    assert legs_of(yard.bench) == []
    assert legs_of(yard.bench, "again")
