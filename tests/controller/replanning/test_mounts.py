"""Nodes that people add, move or misplace keep to real mounts."""

from dataclasses import replace

import pytest
import shapely

from controller.evidence import Position
from controller.replanning import changes, describe
from controller.replanning.mounts import as_found
from controller.replanning.nearby import nearest_place, shifted_plan
from planner.check.places import place_problems
from planner.core.errors import InputError
from planner.model.plan import Task
from tests.mounted_sites import HALL, HALL_NAME, ROAD, plan_of, write_yard


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    site = write_yard(tmp_path_factory.mktemp("yard"))
    return site, plan_of(site)


def with_mounts(site, **changes_by_name):
    mounts = tuple(site.mounts[name].model_copy(update=each) for name, each in changes_by_name.items())
    return replace(site, settings=site.settings.model_copy(update={"mounts": mounts}))


@pytest.mark.parametrize(
    ("tap", "asked", "tolerance_m", "words"),
    [
        ((1, -12), None, 0, "on the lamp post, 4 m up"),
        ((3, 9), None, 1.5, f"on the south side of {HALL_NAME}, 3 m up"),  # in the hall
        ((12, -16), None, 1.5, "on a tripod, 2.5 m up"),  # in the road
        ((-26, -11), None, 1.5, "on a tripod, 2.5 m up"),  # that lamp is taken
        ((1, -10), "tripod", 1.5, "on a tripod, 2.5 m up"),
    ],
)
def test_a_new_node_goes_on_the_nearest_mount(yard, tap, asked, tolerance_m, words):
    site, plan = yard
    draft = changes.added(site, plan, "n9", Position(*tap, 0.5, "tap"), None, asked)

    assert (draft.unmet, draft.by_id["n9"].tolerance_m) == ((), tolerance_m)
    assert words in describe(site, draft, Task("add", "n9"))


def test_a_mount_that_is_unknown_far_off_or_used_up_is_refused(yard):
    site, plan = yard
    tap = Position(0, -11, 0.5, "tap")
    with pytest.raises(InputError, match='no mount "lmap"'):
        changes.added(site, plan, "n9", tap, None, "lmap")
    with pytest.raises(InputError, match="wall has no free place"):
        changes.added(site, plan, "n9", tap, None, "wall")
    with pytest.raises(InputError, match="out of stock"):
        changes.added(with_mounts(site, lamp={"stock": 1}), plan, "n9", tap, None)


def test_cannot_mount_here_offers_the_next_mount_that_keeps_the_plan(yard):
    site, plan = yard
    draft = shifted_plan(site, plan, plan.by_id["n5"], 1)
    assert (draft.unmet, draft.by_id["n5"].mount, draft.by_id["n5"].height_m) == ((), "tripod", 2.5)
    assert shapely.Point(draft.by_id["n5"].xy).distance(ROAD) >= 1.5


def test_where_none_keeps_the_plan_the_best_is_offered_as_such(yard):
    site, plan = yard
    site = with_mounts(site, tripod={"stock": 3}, wall={"stock": 1}, lamp={})
    draft = shifted_plan(site, plan, plan.by_id["n5"], 1)
    assert draft.by_id["n5"].xy == pytest.approx((0, -11), abs=0.01)
    assert draft.partial


def test_a_gateway_that_cannot_be_mounted_keeps_its_height_and_out_of_the_road(yard):
    site, plan = yard
    base = nearest_place(site, plan, plan.by_id["base"], [Position(-5, 0, 3, "tap")])
    assert (base.mount, base.height_m, base.gateway) == (None, 4, True)
    assert not any(place_problems(site, [replace(base, given=False, mount="tripod")]))


@pytest.mark.parametrize(
    ("node", "fix", "mount", "xy", "tolerance_m"),
    [
        ("n1", (5, 10), "wall", (5, 7.75), 2),  # the fix is in the hall
        ("n5", (1.5, -12), "lamp", (0, -11), 0),
        ("n5", (-12, -5), None, (-12, -5), 2),  # no pole is near
        ("n2", (5, 9), "tripod", (5, 7.75), 2),
    ],
)
def test_a_misplaced_node_is_taken_to_be_on_what_is_near_its_fix(yard, node, fix, mount, xy, tolerance_m):
    site, plan = yard
    found = as_found(site, plan.by_id[node], Position(*fix, 2, "gps"), error_m=3.5)

    assert (found.mount, found.height_m, found.tolerance_m) == (mount, plan.by_id[node].height_m, tolerance_m)
    assert found.xy == pytest.approx(xy, abs=0.15)
    assert not shapely.intersects_xy(HALL, *found.xy)


def test_a_schedule_on_a_ridge_has_the_average_that_the_check_finds(tmp_path):
    site = write_yard(tmp_path, hilly=True, more="[schedule]\nslots = 3\nawake = 2\nslot_s = 20\n")
    plan = plan_of(site)

    assert not plan.unmet
    assert 0.7 < plan.schedule.average_coverage < 0.95
