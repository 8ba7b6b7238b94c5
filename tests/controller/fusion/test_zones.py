"""Entering, crossing, and being glimpsed."""

import math

import pytest
import shapely

from controller.fusion.cameras import Camera, Cameras
from controller.fusion.frames import Ellipse, Frame, Person, Wedge
from controller.fusion.zones import Zone, ZoneWatch, watched

YARD = Zone(1, "yard", shapely.box(0, 0, 10, 10))
GATE = Zone(2, "gate", shapely.LineString([(0, 0), (0, 10)]))


def events_of(zone, xs_m, numbers=None, y_m=5):
    """One frame a second. None is nobody."""
    watch, found = ZoneWatch(zone), []
    for time_s, (x_m, number) in enumerate(zip(xs_m, numbers or [1] * len(xs_m), strict=True)):
        people = [] if x_m is None else [Person(number, x_m, y_m, Ellipse(1, 1, 0), 1, ("a", "b"))]
        found += [(each.kind, each.time_s) for each in watch.events(Frame(time_s, people, []))]
    return found


@pytest.mark.parametrize(
    ("xs_m", "times_s"),
    [
        ([-2, -1, 1, 2, 3], [2]),
        ([5, 5, 5], [0]),
        ([-1, 0.2, -0.4, 0.3, -1, 0.1], [1]),
        ([1, -3, 1], [0, 2]),
        ([-3, -1, -3], []),
    ],
    ids=["walks in", "is first found inside", "dithers at the edge", "leaves and returns", "stays out"],
)
def test_entering(xs_m, times_s):
    assert events_of(YARD, xs_m) == [("entered", time_s) for time_s in times_s]


def test_someone_lost_inside_and_found_again_there_has_not_entered_twice():
    assert events_of(YARD, [2, None, None, 3], [1, 1, 1, 2]) == [("entered", 0)]
    assert events_of(YARD, [2, None, None, 9], [1, 1, 1, 2]) == [("entered", 0), ("entered", 3)]


def test_crossing():
    assert events_of(GATE, [-2, -1, 0.1, 1, 2, -1]) == [("crossed", 3), ("crossed", 5)]
    assert events_of(GATE, [-1, 0.3, -0.3, 0.4, -1]) == []
    assert events_of(GATE, [-2, 2], y_m=12) == []
    assert events_of(GATE, [-2, 2], [1, 2]) == []


def test_nothing_counts_from_before_a_zone_was_drawn():
    assert events_of(Zone(1, "yard", YARD.shape, since_s=2), [1, -3, -3, 1]) == [("entered", 3)]


@pytest.mark.parametrize(
    ("bearing_deg", "likely_m", "one_camera", "count"),
    [(90, 22, True, 1), (90, None, True, 1), (90, 4, True, 0), (0, 22, True, 0), (90, 22, False, 0)],
)
def test_one_camera_glimpses_someone_towards_a_zone_once(bearing_deg, likely_m, one_camera, count):
    watch = ZoneWatch(Zone(1, "yard", YARD.shape, one_camera))
    wedges = [Wedge("a", -20, 5, bearing_deg, 8, 60, likely_m, 7, alone_s) for alone_s in range(30)]
    events = [each for wedge in wedges for each in watch.events(Frame(wedge.alone_s, [], [wedge]))]

    assert [(each.kind, each.time_s, each.x_m, each.cameras) for each in events] == [
        ("glimpsed", 2, pytest.approx(5), ("a",))
    ] * count


@pytest.mark.parametrize(("last_x_m", "count"), [(9, 1), (-2, 0)], ids=["crosses", "stops short"])
def test_one_camera_beside_a_trail_glimpses_someone_who_crosses_a_line_that_points_at_it(last_x_m, count):
    watch, events = ZoneWatch(GATE), []
    for time_s, x_m in enumerate(step + 0.5 for step in range(-10, last_x_m)):
        wedge = Wedge("a", 0, -20, math.degrees(math.atan2(x_m, 25)) % 360, 2, 60, 25, 7, time_s)
        events += watch.events(Frame(time_s, [], [wedge]))

    assert [(each.kind, each.time_s, each.x_m, each.y_m) for each in events] == [
        ("glimpsed", 10, 0, pytest.approx(5))
    ] * count


def test_how_much_of_a_zone_the_cameras_watch():
    cameras = Cameras(
        [Camera("a", (-10, 5), 0, 40), Camera("b", (45, 5), 0, 45), Camera("c", (5, 20), 0, 40)]
    )
    by_one, by_two = watched(YARD, cameras, {0, 1})

    assert by_one == 1
    assert 0.3 < by_two < 0.8
    assert watched(GATE, cameras, set()) == (0, 0)
