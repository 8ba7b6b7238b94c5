"""Tries each part of a device, and says what is wrong and how to fix it."""

import secrets
import shutil
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal, NamedTuple

from agent.device import Device
from agent.errors import SetupError
from agent.probes import decode_probe
from agent.uplink.outbox import LIMIT_BYTES
from agent.vision.drawing import save_picture
from agent.vision.lens import FlatLens

HOT_C = 80.0


class Finding(NamedTuple):
    part: str
    result: Literal["ok", "warning", "failed", "skipped"]
    message: str


def try_storage(folder: Path) -> Finding:
    try:
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"meshproof")
    except OSError as error:
        return Finding(
            "storage", "failed", f"{folder} cannot be written ({error.strerror}). Use sudo or --state."
        )

    free_bytes = shutil.disk_usage(folder).free
    if free_bytes < 2 * LIMIT_BYTES:
        return Finding(
            "storage", "failed", f"Only {free_bytes / 1e6:.0f} MB are free. Make room on the card."
        )
    return Finding("storage", "ok", f"{free_bytes / 1e9:.1f} GB are free in {folder}.")


class Selftest:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._has_watched = False
        self._neighbours: dict[str, str] = {}

    def run(self, wait_s: float) -> list[Finding]:
        """Gives everything up to `wait_s` to come right, all at once."""
        device = self._device
        device.radio.switch(True)
        if device.camera:
            device.camera.switch(True)

        checks: list[Callable[[], Finding]] = [
            self._camera,
            self._gps,
            self._radio,
            self._controller,
            self._clock,
            self._power,
        ]
        deadline_s = time.monotonic() + wait_s
        while True:
            findings = [check() for check in checks]
            if time.monotonic() > deadline_s or all(each.result in ("ok", "skipped") for each in findings):
                return findings
            time.sleep(0.1)

    def save_view(self, path: Path) -> None:
        """The upright view that the detectors see."""
        camera = self._device.camera
        if not (camera and camera.latest):
            raise SetupError(f"{path}: not written, since the camera gave no frame.")

        save_picture(camera.watcher.view(camera.latest.frame), path, ".png")

    def _camera(self) -> Finding:
        camera = self._device.camera
        if camera is None:
            return Finding("camera", "skipped", '[camera] source is "none".')
        if camera.state != "ok" or not camera.latest:
            return Finding("camera", "failed", camera.problem or "It gave no frame. Check its cable.")
        if camera.problem:
            return Finding("camera", "failed", camera.problem)
        self._has_watched |= bool(camera.collect().watched)
        if not self._has_watched:
            return Finding("camera", "warning", "It gives frames, but not yet two that it can compare.")
        if not camera.has_lens:
            return Finding(
                "camera", "warning", "No image circle was found. Add light, or set [camera] circle."
            )

        lens = camera.watcher.lens
        height, width = camera.latest.frame.shape[:2]
        if isinstance(lens, FlatLens):
            return Finding("camera", "ok", f"{width} × {height} pixels, a flat lens of {lens.fov_deg:g}°.")
        circle = f"[{lens.centre_x / width:.3f}, {lens.centre_y / height:.3f}, {lens.radius_px / height:.3f}]"
        return Finding("camera", "ok", f"{width} × {height} pixels, circle = {circle}.")

    def _gps(self) -> Finding:
        gps = self._device.gps
        if gps is None:
            return Finding("gps", "skipped", "[gps] enabled is false.")
        if fix := gps.fix():
            accuracy = f"within {fix.accuracy_m:.0f} m" if fix.accuracy_m else "of unknown accuracy"
            return Finding("gps", "ok", f"{fix.latitude:.5f}, {fix.longitude:.5f}, {accuracy}.")
        return Finding("gps", "warning", f"{gps.problem} The agent works without GPS.")

    def _radio(self) -> Finding:
        device, radio = self._device, self._device.radio
        if not device.settings.radio.interface:
            return Finding("radio", "skipped", "No [radio] interface is set, so links are not measured.")
        if radio.problem and radio.is_on() and not (radio.is_one_hop() or device.settings.radio.switch):
            return Finding("radio", "warning", radio.problem)  # as on a bench that joins an access point
        if radio.problem or not (radio.is_on() and radio.is_one_hop()):
            return Finding("radio", "failed", radio.problem or "It has not come up. See `journalctl -k`.")
        if device.mesh and device.mesh.problem:
            return Finding("radio", "failed", device.mesh.problem)
        if not radio.send(secrets.token_bytes(8)):  # unsigned, so that no neighbour counts it
            return Finding("radio", "failed", "It cannot send. Check that IPv6 is on for the interface.")

        for datagram in radio.receive():
            if probe := decode_probe(datagram.payload, device.identity.site_key):
                dbm, source = datagram.rssi_dbm, datagram.rssi_source
                self._neighbours[probe.sender] = f"{dbm:.0f} dBm by {source}" if dbm else "no RSSI"
        if not self._neighbours:
            return Finding("radio", "warning", "It sends, but hears nobody. Switch another Pi on nearby.")
        heard = ", ".join(f"{sender} ({level})" for sender, level in sorted(self._neighbours.items()))
        return Finding("radio", "ok", f"Hears {heard}.")

    def _controller(self) -> Finding:
        uplink = self._device.uplink
        uplink.poll()
        if not (uplink.connected and uplink.address):
            return Finding(
                "controller", "failed", uplink.problem or "No answer. Is `meshproof serve` running?"
            )

        host, port = uplink.address
        self._device.clock.follow(host)
        return Finding("controller", "ok", f"Connected to {host}:{port} as {self._device.identity.device}.")

    def _clock(self) -> Finding:
        state = self._device.clock.state()
        if state.error_s is None:
            return Finding("clock", "failed", self._device.clock.problem or "chrony has not answered.")
        return Finding("clock", "ok", f"Within {state.error_s * 1000:.1f} ms.")

    def _power(self) -> Finding:
        power = self._device.power
        battery, temperature_c, undervoltage = power.state()
        if undervoltage:
            return Finding(
                "power", "failed", "Under-voltage. Use a stronger supply, or a shorter, thicker cable."
            )
        if temperature_c and temperature_c >= HOT_C:
            return Finding(
                "power", "warning", f"{temperature_c:.0f} °C, so it slows down. Shade it or vent its box."
            )
        if self._device.settings.power.halt and not power.can_halt():
            return Finding("power", "warning", "[power] halt needs a Pi 5 that was set up by install.sh.")

        facts = [
            "No battery gauge" if battery is None else f"Battery at {battery:.0%}",
            "no thermometer" if temperature_c is None else f"{temperature_c:.0f} °C",
            "no voltage monitor" if undervoltage is None else "voltage good",
        ]
        return Finding("power", "ok", ", ".join(facts) + ".")
