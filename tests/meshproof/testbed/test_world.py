"""The world's physics, against figures worked out by hand."""

import math

import numpy as np
import pytest
import shapely

from meshproof.testbed.devices.camera import DirectEye, InView, RenderingEye
from meshproof.testbed.world import World, propagation
from meshproof.testbed.world.air import Antenna
from meshproof.testbed.world.mesh import Router
from meshproof.testbed.world.optics import view_from
from meshproof.testbed.world.positioning import Locator
from meshproof.testbed.world.timeline import Timeline
from tests.support import small_site

BLOCK = shapely.box(40, 20, 60, 40)


def world_with(seed=0, width_m=100, **features):
    return World(small_site(width_m, **features), seed, start_s=1000.0)


def antennas_at(world, *places, range_m=45):
    antennas = [Antenna(world.air.spot_at(place), range_m) for place in places]
    for antenna in antennas:
        world.air.mount(antenna)
        world.air.switch(antenna, True)
    return antennas


def test_the_timeline_runs_actions_in_order_and_leaves_later_ones():
    timeline, done = Timeline(0.0), []
    for time_s, name in [(2, "second"), (1, "first"), (2, "third"), (9, "late")]:
        timeline.at(time_s, lambda name=name: done.append((name, timeline.now_s)))
    timeline.run_until(5)
    assert (done, timeline.now_s) == ([("first", 1), ("second", 2), ("third", 2)], 5)


def test_a_building_cuts_the_horizon_and_a_screen_cuts_it_nearer():
    ground = world_with(obstacles=(BLOCK,)).ground
    assert ground.horizon((20, 30), 50, rays=4).free_m == pytest.approx([50, 20, 50, 50])
    assert list(ground.walls_between((20, 30), np.array([(80.0, 30.0), (20.0, 50.0)]))) == [2, 0]

    ground.put_up(shapely.LineString([(25, 0), (25, 60)]))
    assert ground.horizon((20, 30), 50, rays=4).free_m == pytest.approx([50, 5, 50, 50])


def test_the_safe_range_is_honest_behind_the_most_walls():
    walls = tuple(shapely.LineString([(x, -1), (x, 61)]) for x in (10, 20, 30, 40))
    world = world_with(walls=walls)
    far_ends = np.tile([45.0, 30.0], (20_000, 1))
    loss_db = propagation.excess_loss_db(world.ground, (0, 30), far_ends, world.random("test"))
    levels_dbm = propagation.open_level_dbm(np.array(45.0), np.array(45.0), True) - loss_db

    assert np.mean(levels_dbm >= -80) == pytest.approx(0.95, abs=0.01)
    assert 0.995 < np.mean(propagation.delivery(levels_dbm) >= 0.8) < 1


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_packets_arrive_as_often_as_the_truth_says(share):
    levels_dbm = np.full(20_000, propagation.level_for_dbm(share))
    arrived = np.isfinite(propagation.receive(levels_dbm, np.random.default_rng(1)))
    assert arrived.mean() == pytest.approx(share, abs=0.015)
    assert propagation.delivery(levels_dbm)[0] == pytest.approx(share)


def heard_of_simultaneous_pairs(spacing_m):
    world = world_with(width_m=400)
    left, middle, right = antennas_at(world, (0, 30), (spacing_m, 30), (2 * spacing_m, 30))
    for second in range(200):
        world.air.send(left, b"left", second)
        world.air.send(right, b"right", second)
    world.air.deliver(200)
    alone = propagation.delivery(world.air.levels_dbm([left, middle, right])[[0, 2], 1]).mean()
    return len(middle.inbox) / 400 / alone


def test_hidden_senders_collide_and_senders_that_hear_each_other_take_turns():
    assert heard_of_simultaneous_pairs(10) > 0.95
    assert heard_of_simultaneous_pairs(65) < 0.6


def test_a_sleeping_radio_hears_nothing_and_relays_nothing():
    world = world_with(width_m=400)
    gateway, relay, leaf = antennas_at(world, (0, 30), (80, 30), (160, 30))
    gateway.wired = True
    assert world.air.reaches_controller(leaf)

    world.air.switch(relay, False)
    world.air.send(gateway, b"hello", 0)
    world.air.deliver(1)
    assert not relay.inbox
    assert not world.air.reaches_controller(leaf)

    world.air.laptop_is_everywhere = True
    assert [world.air.reaches_controller(each) for each in (relay, leaf)] == [False, True]


def test_no_link_crosses_a_barred_zone():
    world = world_with(no_link=BLOCK)
    levels_dbm = world.air.levels_dbm(antennas_at(world, (35, 30), (65, 30), (35, 55)))
    assert propagation.delivery(levels_dbm[0, 1:]) == pytest.approx([0, 0.985], abs=0.001)


def test_a_fix_states_its_accuracy_honestly_and_its_error_lasts():
    world = world_with()
    locator = Locator(world.ground, world.timeline, world.random("test"), has_sky=True)

    def errors_m(every_s):
        for _ in range(1500):
            world.timeline.now_s += every_s
            fix = locator.go_to((50, 30), within_m=10)
            yield *np.subtract(fix.measured, fix.true), fix.accuracy_m

    east_m, north_m, accuracy_m = np.array(list(errors_m(3000))).T
    assert np.mean(np.hypot(east_m, north_m) <= accuracy_m) == pytest.approx(0.95, abs=0.02)
    assert abs(np.corrcoef(east_m[1:], east_m[:-1])[0, 1]) < 0.1

    east_m, *_ = np.array(list(errors_m(20))).T
    assert np.corrcoef(east_m[1:], east_m[:-1])[0, 1] > 0.6


def test_an_installer_uses_tape_between_walls_and_never_ends_up_inside_one():
    world = world_with(obstacles=(BLOCK,))
    locator = Locator(world.ground, world.timeline, world.random("test"), has_sky=True)
    fixes = [locator.go_to((39.99, 30), within_m=3) for _ in range(50)]

    assert {fix.source for fix in fixes} == {"tape"}
    assert max(fix.true[0] for fix in fixes) < 40
    assert locator.go_to((10, 30), within_m=3).source == "gps"


def test_passers_by_keep_out_of_buildings_and_a_walker_stays_on_the_spot():
    world = world_with(obstacles=(BLOCK,))
    world.crowd.let_passers_by_in(3000)
    world.timeline.run_until(4000)
    _, places, *_ = world.crowd.positions(np.arange(1000.0, 4000.0))
    assert 100 < len(places) < 1500
    assert not shapely.contains_xy(BLOCK, *places.T).any()

    world = world_with()
    world.crowd.pace((20, 30), 6)
    moments, places, *_ = world.crowd.positions(np.arange(999.5, 1010))
    assert list(moments) == [1, 2, 3, 4, 5, 6]
    assert [math.dist(place, (20, 30)) for place in places] == pytest.approx([0.7] * 6)


def share_detected(eye_type, sense_m, share_of_range):
    """Of the frames in which a walker paces due east of a camera whose zero looks north-east."""
    device = {"name": "camera", "sense_m": sense_m, "radio_m": 45}
    world = world_with(width_m=1, settings={"device": [device]})
    view = view_from(world.ground, (0, 0), world.site.devices["camera"], heading_deg=45)
    world.crowd.pace((share_of_range * sense_m, 0), 40)

    times_s = np.arange(1000, 1040, 0.5)
    people = InView.of(view, world.crowd.positions(times_s))
    detections = eye_type(view, world.random("eye")).detect(times_s, people)
    slack_deg = 6 + math.degrees(0.8 / (share_of_range * sense_m))
    return len({each.time_s for each in detections if abs(each.bearing_deg - 45) < slack_deg}) / len(times_s)


@pytest.mark.parametrize("eye_type", [DirectEye, RenderingEye])
@pytest.mark.parametrize("sense_m", [9, 30, 45])
def test_a_camera_sees_a_walker_out_to_its_safe_range_and_not_twice_as_far(eye_type, sense_m):
    assert share_detected(eye_type, sense_m, 0.2) > 0.75
    assert share_detected(eye_type, sense_m, 1.0) > 0.5
    assert share_detected(eye_type, sense_m, 2.0) == 0


def test_a_view_keeps_to_its_field_and_its_sight_lines():
    device = {"name": "camera", "sense_m": 60, "radio_m": 45, "fov_deg": 90}
    world = world_with(obstacles=(BLOCK,), settings={"device": [device]})
    view = view_from(world.ground, (20, 30), world.site.devices["camera"], heading_deg=90)
    distances_m, bearings_deg = view.sightings(np.array([(30.0, 30.0), (70.0, 30.0), (20.0, 40.0)]))

    assert list(distances_m) == [10, math.inf, math.inf]
    assert list(bearings_deg) == [0, 0, 270]


def routed(world, *places):
    """The first is the gateway."""
    antennas = antennas_at(world, *places)
    antennas[0].wired = True
    for number, antenna in enumerate(antennas):
        world.mesh.add(f"pi-{number}", Router(antenna, "", hold=lambda: 0.0, take_load=print))
    return antennas


def test_reports_queue_for_the_channel_and_are_lost_when_it_is_swamped():
    world = World(small_site(), 0, start_s=0)
    gateway, one, other = routed(world, (50, 30), (55, 30), (50, 35))
    arrivals_s = []
    for sender in [one, other] * 10:
        world.mesh.carry([sender, gateway], 39_000_000 // 8, lambda: arrivals_s.append(world.now_s))
    world.timeline.run_until(100)

    assert arrivals_s == pytest.approx(range(1, 12), abs=0.01)


def test_after_a_wake_a_planned_route_works_at_once_and_babels_takes_time():
    world = World(small_site(), 0, start_s=0)
    gateway, leaf = routed(world, (50, 30), (55, 30))
    world.mesh.note_wake(leaf)
    assert (world.mesh.planned_path("pi-1", 0), world.mesh.found_path(leaf)) == (None, None)

    world.mesh.router_of("pi-1").onward["pi-1", 0] = "pi-0"
    assert world.mesh.planned_path("pi-1", 0) is None  # the gateway has no route back
    world.mesh.router_of("pi-0").onward["pi-1", 0] = None
    assert world.mesh.planned_path("pi-1", 0) == [leaf, gateway]
    world.timeline.run_until(13)
    assert world.mesh.found_path(leaf) == [leaf, gateway]
