import pytest
from pydantic import ValidationError

from planner.settings.schedule import PRESETS, EnergySettings, ScheduleSettings
from tests.planner.schedule.layouts import PI, device, node, scheduled, site_of


def hours_of_one(energy, **schedule):
    return scheduled(
        site_of([node("a", 50)], schedule, device=[device(energy=energy)])
    ).schedule.network_hours


def test_hours_count_idle_camera_radio_and_waking():
    energy = {
        "battery_wh": 10,
        "idle_w": 1,
        "camera_w": 2,
        "receive_w": 0.5,
        "transmit_w": 5,
        "send_share": 0.1,
    }

    watts = 1 + (2 + 0.5 + 5 * 0.1) / 4 + 8 / 40
    assert hours_of_one(energy | {"wake_j": 8}, slots=4, slot_s=10) == pytest.approx(10 / watts, rel=1e-5)


def test_a_node_that_never_sleeps_pays_for_no_waking():
    assert hours_of_one({"battery_wh": 10, "idle_w": 2, "wake_j": 99}, slots=2, awake=2) == 5


@pytest.mark.parametrize("preset", PRESETS)
def test_no_pi_outlasts_its_idle_draw(preset):
    idle_hours = 37 / PRESETS[preset]["idle_w"]

    assert 0.9 * idle_hours < hours_of_one({"preset": preset, "battery_wh": 37}, slots=60) < idle_hours


@pytest.mark.parametrize(("slot_s", "watts"), [(30, 3), (200, (260 * 3 + 540 * 0.015) / 800)])
def test_a_halt_saves_only_on_long_sleeps_and_pays_for_its_boot(slot_s, watts):
    energy = {"battery_wh": 30, "idle_w": 3, "halt_w": 0.015}

    assert hours_of_one(energy, slot_s=slot_s) == pytest.approx(30 / watts, rel=1e-5)


def test_relays_pay_for_what_they_carry_and_gateways_for_nothing():
    nodes = [node("base", 0, gateway=True), node("a", 40), node("b", 80)]
    found = scheduled(site_of(nodes, {}, device=[device(energy=PI | {"send_share": 0.2})])).schedule

    assert set(found.node_hours) == {"a", "b"}
    assert 37 / found.node_hours["a"] - 37 / found.node_hours["b"] == pytest.approx(0.2 / 4, rel=1e-3)
    assert found.network_hours == found.node_hours["a"]


@pytest.mark.parametrize(
    "energy", [None, {"battery_wh": 5}, {"preset": "pi-4"}, {"idle_w": 1, "mains": True}]
)
def test_no_hours_are_promised_without_a_battery_and_draws(energy):
    assert hours_of_one(energy) is None


def test_a_figure_overrides_its_preset():
    energy = EnergySettings(preset="pi-4", idle_w=2.7)

    assert (energy.idle_w, energy.camera_w) == (2.7, 1.25)


@pytest.mark.parametrize(
    ("table", "keys", "words"),
    [
        (EnergySettings, {"preset": "pi-4", "halt_w": 0.1}, "no clock"),
        (EnergySettings, {"mains": True, "battery_wh": 1}, "contradict"),
        (EnergySettings, {"halt_w": 1}, "more than idle_w"),
        (EnergySettings, {"halt_w": 0, "boot_s": 400}, "wake late"),
        (ScheduleSettings, {"slots": 2, "awake": 3}, "more than slots"),
        (ScheduleSettings, {"spares": 1}, "spares needs"),
        (ScheduleSettings, {"goal": "lifetime", "min_average": 0.5}, "need goal"),
        (ScheduleSettings, {"connected": False, "relay_slots": 1}, "needs connected"),
        (ScheduleSettings, {"slots": 4, "awake": 1, "min_average": 0.5}, "one of the three"),
    ],
)
def test_keys_that_cannot_go_together_are_refused(table, keys, words):
    with pytest.raises(ValidationError, match=words):
        table.model_validate(keys)
