"""Probes on the raw radio interface.

They go by UDP to IPv6's link-local all-nodes address. No router forwards that, and it needs no address to be
set up, so it works whatever routes the interface has.

Probes count only in ad-hoc mode, or in mesh mode with forwarding off. RSSI comes from `iw station dump`, or
else from a scan of our own channel. It is read every few seconds, and not for each packet.
"""

import math
import socket
import struct
import time
from collections.abc import Sequence
from pathlib import Path

from agent.errors import SetupError
from agent.hardware import Datagram, iw
from agent.hardware.background import Worker, output_of
from agent.hardware.sysfs import number_at, text_at
from agent.protocol import PROBE_PORT
from agent.settings import RadioSettings

SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("@ll")
ADDRESS_BYTES = 6
MOST_PER_CALL = 1000  # so that a flood cannot hold up a slot
MOST_NEIGHBOURS = 1000
LOOK_EVERY_S = 5.0
FRUITLESS_SCAN_REST_S = 300.0
SAME_POWER_DB = 1.0  # drivers round to whole dBm
ONE_VALUE_DRIVERS = {"brcmfmac"}  # the onboard radio lists one signal for the whole interface


class NoRadio:
    """For a laptop, or a Pi on a bench, that only uses whatever network it has."""

    problem = None

    def switch(self, on: bool) -> None:
        """There is nothing to switch, and the reports say that it stayed on."""

    def is_on(self) -> bool:
        return True

    def is_one_hop(self) -> bool:
        return False

    def send(self, payload: bytes) -> bool:
        return False

    def receive(self) -> Sequence[Datagram]:
        return ()

    def close(self) -> None:
        pass


class WifiRadio:
    """Each datagram starts with the sender's hardware address, by which `iw` lists its signal."""

    def __init__(self, settings: RadioSettings, sysfs: Path = Path("/sys")) -> None:
        assert settings.interface
        self._settings = settings
        self._interface = settings.interface
        self._folder = sysfs / "class/net" / settings.interface
        self._socket = _probe_socket()
        self._wanted: bool | None = None
        self._switched: bool | None = None
        self._is_one_hop = settings.cable
        self._wanted_dbm: float | None = None
        self._asked_dbm: float | None = None
        self._tx_dbm: float | None = None
        self._power_problem: str | None = None
        self._signals: dict[str, tuple[float, str]] = {}
        self._neighbours: set[str] = set()
        self._scan_due_s = -math.inf
        self.problem: str | None = None
        self._worker = Worker("radio", self.refresh)
        self._worker.start()

    def switch(self, on: bool) -> None:
        self._wanted = on
        self._worker.nudge()

    def is_on(self) -> bool:
        return number_at(self._folder / "carrier") == 1

    def set_power(self, tx_dbm: float | None) -> None:
        self._wanted_dbm = tx_dbm
        self._worker.nudge()

    def tx_dbm(self) -> float | None:
        return self._tx_dbm

    def is_one_hop(self) -> bool:
        return self._is_one_hop

    def send(self, payload: bytes) -> bool:
        index = number_at(self._folder / "ifindex")
        if not index:
            return False

        address = bytes.fromhex((text_at(self._folder / "address") or "").replace(":", ""))
        datagram = address[:ADDRESS_BYTES].ljust(ADDRESS_BYTES) + payload
        try:
            self._socket.sendto(datagram, ("ff02::1", PROBE_PORT, 0, index))
        except OSError:
            return False
        return True

    def receive(self) -> Sequence[Datagram]:
        datagrams = []
        index = number_at(self._folder / "ifindex")
        for _ in range(MOST_PER_CALL):
            try:
                data, notes, _flags, source = self._socket.recvmsg(512, socket.CMSG_SPACE(TIMESPEC.size))
            except OSError:
                break
            *_, arrived_on = source  # only a link-local source has its interface here
            if arrived_on == index and notes:
                (_level, _kind, stamp), *_ = notes
                datagrams.append(self._datagram(data, stamp))
        return datagrams

    def refresh(self) -> float:
        """Switch the radio as wanted, and read its signals. Returns the seconds until the next look."""
        try:
            self._obey()
            if self._wanted is not False:
                self._inspect()
            self.problem = self._power_problem and f"Radio {self._interface}: {self._power_problem}."
        except SetupError as error:
            self._signals = {}
            self.problem = f"Radio {self._interface}: {error}."
        return LOOK_EVERY_S

    def close(self) -> None:
        self._worker.stop()
        self._socket.close()

    def _datagram(self, data: bytes, stamp: bytes) -> Datagram:
        seconds, nanoseconds = TIMESPEC.unpack(stamp)
        arrived_s = time.monotonic() - (time.time() - seconds - nanoseconds / 1e9)
        address = data[:ADDRESS_BYTES].hex(":")
        if len(self._neighbours) < MOST_NEIGHBOURS:
            self._neighbours.add(address)
        return Datagram(data[ADDRESS_BYTES:], arrived_s, *self._signals.get(address, (None, None)))

    def _obey(self) -> None:
        """Asks again whenever the radio is not as it should be, as after an adapter is plugged back in."""
        if not self._folder.exists():
            raise SetupError("there is no such interface. Plug the adapter in, or correct [radio] interface")

        wanted = self._wanted
        is_as_wanted = wanted is None or wanted == self._switched == self.is_on()
        if self._settings.switch and not is_as_wanted:
            self._signals = {}
            output_of([*self._settings.switch, "on" if wanted else "off"], timeout_s=30)
            self._switched = wanted
            if self._asked_dbm is not None:
                self._asked_dbm = math.nan  # a driver may forget its power when it joins again

    def _inspect(self) -> None:
        if not self._settings.cable:
            self._check_not_dormant()
            refusal = self._ask_for_power()
            info = self._check_one_hop()
            self._tx_dbm = info.tx_dbm
            self._signals = self._read_signals(info) if self.is_on() else {}
            self._power_problem = refusal or _power_problem(self._wanted_dbm, info.tx_dbm)
        if not self.is_on():
            raise SetupError(
                "it is down. Check that a Wi-Fi country is set, and that `rfkill` shows no block"
            )

    def _ask_for_power(self) -> str | None:
        """Returns the driver's refusal, which must not stop the probes."""
        wanted_dbm = self._wanted_dbm
        if wanted_dbm == self._asked_dbm or not self.is_on():
            return None

        level = ["auto"] if wanted_dbm is None else ["fixed", str(round(wanted_dbm * 100))]
        try:
            iw.ask(self._interface, "set", "txpower", *level)
        except SetupError as error:
            return f"its power cannot be set ({error})"
        self._asked_dbm = wanted_dbm
        return None

    def _check_not_dormant(self) -> None:
        """A dormant interface has a carrier but no IPv6, so it would seem to listen and lose every probe."""
        if self.is_on() and text_at(self._folder / "operstate") == "dormant":
            self._is_one_hop = False
            raise SetupError("it is dormant, so no probes pass. Keep wpa_supplicant off it, and reboot")

    def _check_one_hop(self) -> iw.Info:
        if not (self._folder / "phy80211").exists():
            raise SetupError("it is not wireless, so no probes are sent. To probe a cable, set [radio] cable")

        info = iw.parse_info(iw.ask(self._interface, "info"))
        self._is_one_hop = info.kind == "IBSS" or (
            info.kind == "mesh point"
            and iw.ask(self._interface, "get", "mesh_param", "mesh_fwding").strip() == "0"
        )
        if not self._is_one_hop:
            raise SetupError(
                f"in {info.kind} mode probes would be forwarded, so none are sent. "
                "Use ad-hoc mode, or mesh mode with mesh_fwding=0"
            )
        return info

    def _read_signals(self, info: iw.Info) -> dict[str, tuple[float, str]]:
        method = self._settings.rssi
        driver = (self._folder / "device/driver").resolve().name
        if method == "station" or (method == "auto" and driver not in ONE_VALUE_DRIVERS):
            signals = iw.parse_signals(iw.ask(self._interface, "station", "dump"))
            if signals or method == "station":
                return {address: (dbm, "iw station dump") for address, dbm in signals.items()}
        # In ad-hoc mode everyone beacons under the cell's address, so a scan would tell nobody apart.
        may_scan = method == "scan" or (method == "auto" and info.kind != "IBSS")
        return self._scan(info) if may_scan else {}

    def _scan(self, info: iw.Info) -> dict[str, tuple[float, str]]:
        """Our own channel only, and seldom if it finds nobody: a scan holds up the traffic."""
        if not (self._neighbours and info.frequency_mhz and time.monotonic() >= self._scan_due_s):
            return {}

        self._scan_due_s = time.monotonic() + FRUITLESS_SCAN_REST_S
        signals = iw.parse_signals(iw.ask(self._interface, "scan", "freq", str(info.frequency_mhz)))
        found = {address: (dbm, "iw scan") for address, dbm in signals.items() if address in self._neighbours}
        if found:
            self._scan_due_s = -math.inf
        return found


def _power_problem(wanted_dbm: float | None, tx_dbm: float | None) -> str | None:
    if wanted_dbm is None or tx_dbm is None or abs(tx_dbm - wanted_dbm) <= SAME_POWER_DB:
        return None
    return f"it sends at {tx_dbm:g} dBm, not the planned {wanted_dbm:g}. Plan with a level that it has"


def _probe_socket() -> socket.socket:
    try:
        udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    except OSError as error:
        raise SetupError("Probes need IPv6. Remove ipv6.disable from the card's cmdline.txt.") from error

    try:
        udp.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
        udp.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_LOOP, 0)
        udp.setblocking(False)
        udp.bind(("::", PROBE_PORT))
    except OSError as error:
        udp.close()
        raise SetupError(
            f"UDP port {PROBE_PORT} cannot be used ({error.strerror}). Stop the other agent first."
        ) from error
    return udp
