"""Battery, temperature and under-voltage from the kernel, and halting until the RTC wakes the board."""

import logging
from pathlib import Path

from agent.files import replace_text
from agent.hardware import PowerState
from agent.hardware.sysfs import number_at, text_at

log = logging.getLogger(__name__)


def _charge_of(supply: Path) -> float | None:
    """A coulomb counter's figure goes before the whole percent, which may not move in a run."""
    for quantity in ("charge", "energy"):
        now, full = (number_at(supply / f"{quantity}_{name}") for name in ("now", "full"))
        if now is not None and full:
            return round(now / full, 7)
    percent = number_at(supply / "capacity")
    return None if percent is None else percent / 100


class BoardPower:
    """A halt is asked for by a file in `halt_folder`, which a systemd path unit acts on as root."""

    def __init__(self, halt_folder: Path | None = None, sysfs: Path = Path("/sys")) -> None:
        self._halt_folder = halt_folder
        self._classes = sysfs / "class"
        self._model = text_at(sysfs / "firmware/devicetree/base/model") or ""

    def state(self) -> PowerState:
        millidegrees = number_at(self._classes / "thermal/thermal_zone0/temp")
        temperature_c = None if millidegrees is None else millidegrees / 1000
        return PowerState(self._battery_fraction(), temperature_c, self._undervoltage())

    def can_halt(self) -> bool:
        """Earlier boards may carry an RTC with an alarm, but it cannot power them on."""
        is_pi_5 = self._model.startswith(("Raspberry Pi 5", "Raspberry Pi Compute Module 5"))
        return self._halt_folder is not None and is_pi_5 and (self._classes / "rtc/rtc0/wakealarm").exists()

    def halt(self, duration_s: float) -> None:
        assert self._halt_folder
        try:
            replace_text(self._halt_folder / "halt", f"{int(duration_s)}\n", durable=False)
        except OSError as error:
            log.warning(
                "%s: cannot be written (%s), so the board stays on.", self._halt_folder, error.strerror
            )

    def _battery_fraction(self) -> float | None:
        for supply in sorted(self._classes.glob("power_supply/*")):
            # A wireless mouse's battery has the scope "Device".
            is_ours = text_at(supply / "type") == "Battery" and text_at(supply / "scope") != "Device"
            if is_ours and (fraction := _charge_of(supply)) is not None:
                return min(1.0, max(0.0, fraction))
        return None

    def _undervoltage(self) -> bool | None:
        for monitor in self._classes.glob("hwmon/*"):
            if text_at(monitor / "name") == "rpi_volt":
                alarm = number_at(monitor / "in0_lcrit_alarm")
                return None if alarm is None else bool(alarm)
        return None
