import pytest

from agent.hardware.power import BoardPower
from meshproof.provisioning.folders import write_folder

PI_5 = {
    "firmware/devicetree/base/model": b"Raspberry Pi 5 Model B Rev 1.0\0",
    "class/rtc/rtc0/wakealarm": b"",
    "class/thermal/thermal_zone0/temp": b"61250\n",
    "class/hwmon/hwmon0/name": b"cpu_thermal\n",
    "class/hwmon/hwmon1/name": b"rpi_volt\n",
    "class/hwmon/hwmon1/in0_lcrit_alarm": b"1\n",
    "class/power_supply/a-mouse/type": b"Battery\n",
    "class/power_supply/a-mouse/scope": b"Device\n",
    "class/power_supply/a-mouse/capacity": b"5\n",
    "class/power_supply/ups/type": b"Battery\n",
    "class/power_supply/ups/capacity": b"83\n",
}


def test_a_pis_readings(tmp_path):
    write_folder(tmp_path, PI_5)
    assert BoardPower(sysfs=tmp_path).state() == (0.83, 61.25, True)


def test_a_coulomb_counter_goes_before_the_whole_percent(tmp_path):
    counter = {
        "class/power_supply/ups/charge_now": b"2497503\n",
        "class/power_supply/ups/charge_full": b"3000000\n",
    }
    write_folder(tmp_path, PI_5 | counter)
    assert BoardPower(sysfs=tmp_path).state().battery_fraction == 0.832501


def test_what_a_board_lacks_is_absent_and_not_zero(tmp_path):
    assert BoardPower(sysfs=tmp_path).state() == (None, None, None)


@pytest.mark.parametrize(
    ("model", "allowed", "can"), [(b"5", True, True), (b"5", False, False), (b"4", True, False)]
)
def test_only_a_pi_5_halts_and_only_if_allowed(tmp_path, model, allowed, can):
    write_folder(tmp_path, PI_5 | {"firmware/devicetree/base/model": b"Raspberry Pi " + model})
    assert BoardPower(tmp_path if allowed else None, tmp_path).can_halt() == can
