"""The world's physics, against figures worked out by hand."""

import math

import numpy as np
import pytest
import shapely

from meshproof.testbed.world import World, fitted, propagation
from meshproof.testbed.world.air import Antenna
from meshproof.testbed.world.conditions import USUAL_CONDITIONS, Conditions, Transceiver
from meshproof.testbed.world.mesh import Router
from meshproof.testbed.world.optics import view_from
from meshproof.testbed.world.timeline import Timeline
from planner.model.node import Node
from planner.settings.site import Device
from tests.support import small_site

BLOCK = shapely.box(40, 20, 60, 40)


def world_with(seed=0, width_m=100, conditions=USUAL_CONDITIONS, **features):
    return World(small_site(width_m, **features), seed, 1000.0, conditions)


def antennas_at(world, *places):
    antennas = [Antenna(world.air.spot_at(place), Transceiver()) for place in places]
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


def open_level_dbm(distance_m, one, other=None, frequency_mhz=2440):
    places = np.array([(0, 0), (0, distance_m)], float)
    return propagation.open_levels_dbm(places, [one, other or one], frequency_mhz)[0, 1]


def test_a_level_follows_the_survey_and_the_hardware():
    surveyed = Transceiver(tx_dbm=15, gain_dbi=0)
    assert open_level_dbm(100, surveyed) == pytest.approx(-31.8 - 2 * 24.4)
    assert open_level_dbm(100, Transceiver()) == pytest.approx(-80.6 + 5 + 2 * 2)
    assert open_level_dbm(100, surveyed, frequency_mhz=4880) == pytest.approx(-80.6 - 6, abs=0.05)

    north, south = (Transceiver(15, 12, beams_deg=(bearing,), beam_deg=60) for bearing in (0, 180))
    assert open_level_dbm(100, north, south) == pytest.approx(15 + 24 - 80.2)
    assert open_level_dbm(100, north, north) == pytest.approx(-80.6 + 24 - 25)
    askew = Transceiver(15, 12, beams_deg=(90, 210), beam_deg=60)
    assert open_level_dbm(100, north, askew) == pytest.approx(15 + 24 - 80.2 - 3)


def test_hardware_is_as_stated_or_else_as_described_and_never_follows_a_range():
    def hardware(conditions=USUAL_CONDITIONS, **keys):
        device = Device(name="camera", **{"sense_m": 30, "radio_m": 45, **keys})
        radio = conditions.transceiver(device, Node("n", 0, 0, "camera"))
        return radio.tx_dbm, radio.gain_dbi, round(conditions.px_per_rad(device) * math.pi)

    described = {"tx_dbm": 5, "optics": {"pixels": 2000}}
    assert hardware() == hardware(sense_m=500, radio_m=900) == (20, 2, 1024)
    assert hardware(**described) == (5, 0, 2000)
    assert hardware(Conditions(tx_dbm=0, gain_dbi=1, pixels=300), **described) == (0, 1, 300)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_packets_arrive_as_often_as_the_truth_says(share):
    levels_dbm, rng = np.full(20_000, propagation.level_for_dbm(share)), np.random.default_rng(1)
    arrived = np.isfinite(propagation.receive(levels_dbm, propagation.spell_losses(levels_dbm, rng), rng))
    assert arrived.mean() == pytest.approx(share, abs=0.015)
    assert propagation.delivery(levels_dbm)[0] == pytest.approx(share)


def test_a_good_link_loses_its_packets_in_bursts():
    world = world_with()
    sender, receiver = antennas_at(world, (0, 30), (50, 30))
    world.air.weaken(sender, world.air.levels_dbm([sender, receiver])[0, 1] + 74)
    for tick in range(4000):
        world.air.send(sender, b"", tick / 2)
    world.air.deliver(2000)

    lost = 20 - np.bincount([int(each.time_s // 10) for each in receiver.inbox])
    assert np.mean(lost) / 20 == pytest.approx(1 - propagation.delivery(np.array(-74.0)), abs=0.015)
    assert np.var(lost) > 4 * np.mean(lost)  # independent losses would make them equal


def heard_of_simultaneous_pairs(spacing_m):
    world = world_with(width_m=400)
    left, middle, right = antennas_at(world, (0, 30), (spacing_m, 30), (2 * spacing_m, 30))
    for second in range(200):
        world.air.send(left, b"left", second)
        world.air.send(right, b"right", second)
    world.air.deliver(200)
    alone = propagation.delivery(world.air.levels_dbm([left, middle, right])[[0, 2], 1]).mean()
    return len(middle.inbox) / 400 / alone


def test_hidden_senders_collide_and_senders_that_hear_each_other_take_turns(monkeypatch):
    monkeypatch.setattr(fitted, "SHADOWING_DB", 0)
    assert heard_of_simultaneous_pairs(10) > 0.95
    assert heard_of_simultaneous_pairs(230) < 0.6


def test_a_sleeping_radio_hears_nothing_and_relays_nothing(monkeypatch):
    monkeypatch.setattr(fitted, "SHADOWING_DB", 0)
    world = world_with(width_m=400)
    gateway, relay, leaf = antennas_at(world, (0, 30), (300, 30), (600, 30))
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
    assert propagation.delivery(levels_dbm[0, 1:]) == pytest.approx([0, 1], abs=0.02)


def test_a_view_keeps_to_its_field_and_its_sight_lines():
    device = {"name": "camera", "sense_m": 60, "radio_m": 45, "fov_deg": 90}
    world = world_with(obstacles=(BLOCK,), settings={"device": [device]})
    view = view_from(world.ground, (20, 30), world.site.devices["camera"], 300, heading_deg=90)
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
