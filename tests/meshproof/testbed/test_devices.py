"""The simulated parts of a Pi, each on its own."""

import numpy as np
import pytest

from meshproof.testbed.devices.battery import SimulatedPower
from meshproof.testbed.devices.clock import SimulatedClock
from meshproof.testbed.devices.defects import Defects
from meshproof.testbed.world.timeline import Timeline
from planner.model.node import Node
from planner.settings.site import Device

START_S = 1_800_000_000.0


def steered_for(clock, timeline, duration_s, reaches_controller):
    """The true error and the stated bound, every ten seconds."""
    for _ in range(duration_s // 10):
        timeline.now_s += 10
        clock.steer(reaches_controller)
        yield abs(clock.error_s), clock.state().error_s


def test_a_clock_boots_wrong_and_then_keeps_within_the_error_that_it_states():
    timeline = Timeline(START_S)
    clock = SimulatedClock(timeline, np.random.default_rng(0), Defects())
    clock.steer(reaches_controller=False)
    assert clock.error_s < -3000
    assert not clock.state().synced

    synced = list(steered_for(clock, timeline, 3600, True))
    cut_off = list(steered_for(clock, timeline, 36_000, False))
    assert all(error_s <= bound_s for error_s, bound_s in synced + cut_off)
    assert 0.0002 < max(synced)[0] < 0.002 < cut_off[-1][0]


def test_a_faulty_clock_runs_away_and_says_that_all_is_well():
    timeline = Timeline(START_S)
    clock = SimulatedClock(timeline, np.random.default_rng(0), Defects(clock_error_s=0.5))
    readings = list(steered_for(clock, timeline, 2010, True))
    assert [readings[0][0], readings[-1][0]] == pytest.approx([0.5, 1.0], abs=0.002)
    assert readings[-1][1] < 0.002


def drain_in_an_hour(parts=(), halted_s=0, **defects):
    energy = {"battery_wh": 100, "idle_w": 2, "camera_w": 3, "receive_w": 1, "halt_w": 0}
    device = Device(name="camera", sense_m=10, radio_m=10, energy=energy)
    timeline = Timeline(START_S)
    power = SimulatedPower(
        timeline, np.random.default_rng(0), Defects(**defects), device, Node("n", 0, 0, "camera")
    )
    for part in parts:
        power.switch(part, True)
    power.halt(halted_s)

    before = power.state().battery_fraction
    timeline.now_s += 3600
    return before - power.state().battery_fraction


@pytest.mark.parametrize(
    ("options", "drain"),
    [
        ({}, 0.02),
        ({"parts": ["camera", "radio"]}, 0.06),
        ({"halted_s": 1800}, 0.01),
        ({"battery_share": 0.5}, 0.04),
    ],
)
def test_a_battery_drains_by_what_is_on(options, drain):
    assert drain_in_an_hour(**options) == pytest.approx(drain, rel=0.03)
