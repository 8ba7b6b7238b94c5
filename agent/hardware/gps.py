"""Position from gpsd.

gpsd-py3 parses the reports, but its connection has no timeout or reconnect, and it answers with 0, 0 for no
fix, 0 m for an unknown error and the old fix after silence. So the socket and those judgements are ours.
"""

import json
import math
import socket
import time
from typing import Any

from gpsd import GpsResponse
from pydantic import ValidationError

from agent.hardware.background import Worker
from agent.protocol import GpsFix

LONGEST_LINE = 65_536
MADE_UP = {5, 8}  # gpsd's statuses for dead reckoning and a simulator


def fix_from(report: dict[str, Any]) -> GpsFix | None:
    """The fix in one of gpsd's TPV reports, if it holds one."""
    if not {"mode", "lat", "lon", "time"} <= report.keys() or report.get("status") in MADE_UP:
        return None

    response = GpsResponse.from_json({"active": 1, "tpv": [report], "sky": [{}]})
    if response.mode < 2 or not (response.lat or response.lon):
        return None

    accuracy_m = report.get("eph") or math.hypot(response.error["x"], response.error["y"]) or None
    return GpsFix(latitude=response.lat, longitude=response.lon, accuracy_m=accuracy_m)


class Gpsd:
    def __init__(self, host: str, port: int, *, fresh_s: float = 5.0, retry_s: float = 5.0) -> None:
        self._address = host, port
        self._fresh_s = fresh_s
        self._retry_s = retry_s
        self._latest: tuple[GpsFix | None, float] = None, -math.inf
        self._fix_time: object = None
        self._heard_s = -math.inf
        self._is_connected = self._has_receiver = False
        self._worker = Worker("GPS", self._listen)
        self._worker.start()

    def fix(self) -> GpsFix | None:
        fix, arrived_s = self._latest
        return fix if time.monotonic() - arrived_s <= self._fresh_s else None

    @property
    def problem(self) -> str | None:
        if self.fix():
            return None
        if not self._is_connected:
            return "gpsd is not answering. Run `sudo systemctl enable --now gpsd`."
        if not self._has_receiver:
            return "gpsd has no receiver. Plug one in, or name a serial one in /etc/default/gpsd."
        if time.monotonic() - self._heard_s > self._fresh_s:
            return "The GPS receiver is silent. Check its cable and its baud rate."
        return "The GPS receiver has no fix. It needs open sky, and some minutes the first time."

    def close(self) -> None:
        self._worker.stop()

    def _listen(self) -> float:
        try:
            with socket.create_connection(self._address, timeout=1) as connection:
                connection.sendall(b'?WATCH={"enable":true,"json":true};\n')
                self._is_connected = True
                self._read_lines(connection)
        except OSError:
            pass  # `problem` tells of it

        self._is_connected = self._has_receiver = False
        self._latest = None, -math.inf
        return self._retry_s

    def _read_lines(self, connection: socket.socket) -> None:
        rest = b""
        while not self._worker.is_stopping and len(rest) < LONGEST_LINE:
            try:
                data = connection.recv(8192)
            except TimeoutError:
                continue
            if not data:
                return

            *lines, rest = (rest + data).split(b"\n")
            for line in lines:
                try:
                    self._take(json.loads(line))
                except (ValueError, TypeError, AttributeError, ValidationError):
                    continue

    def _take(self, report: dict[str, Any]) -> None:
        kind = report.get("class")
        if kind == "DEVICES":
            self._has_receiver = bool(report.get("devices"))
        elif kind == "DEVICE":
            self._has_receiver = bool(report.get("activated"))
        elif kind == "TPV":
            self._has_receiver = True
            self._heard_s = time.monotonic()
            fix = fix_from(report)
            # A receiver that is stuck repeats itself, so only a new time makes a fix fresh.
            is_repeat = fix is not None and report["time"] == self._fix_time
            arrived_s = self._latest[1] if is_repeat else self._heard_s
            self._latest = fix, arrived_s
            self._fix_time = report.get("time") if fix else None
