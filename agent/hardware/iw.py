"""What `iw` says of an interface and its neighbours."""

import re
from typing import NamedTuple

from agent.hardware.background import output_of

FRESH_MS = 10_000


class Info(NamedTuple):
    kind: str  # "IBSS", "mesh point", "managed" or "AP"
    frequency_mhz: int | None
    tx_dbm: float | None = None


def parse_signals(text: str) -> dict[str, float]:
    """dBm by address, from a station dump or a scan. Stale entries and drivers' zeros are left out."""
    signals = {}
    _, *parts = re.split(r"^(?:Station|BSS) ([0-9a-fx:]{17})", text, flags=re.MULTILINE)
    for address, entry in zip(parts[::2], parts[1::2], strict=True):
        signal = re.search(r"^\s+signal:\s*(-\d+(?:\.\d+)?).*dBm", entry, re.MULTILINE)
        age = re.search(r"^\s+(?:inactive time|last seen):\s*(\d+) ms", entry, re.MULTILINE)
        if signal and -120 < float(signal[1]) < 0 and not (age and int(age[1]) > FRESH_MS):
            signals[address] = float(signal[1])
    return signals


def parse_info(text: str) -> Info:
    kind = re.search(r"^\s+type (.+)$", text, re.MULTILINE)
    frequency = re.search(r"^\s+channel \d+ \((\d+)", text, re.MULTILINE)
    power = re.search(r"^\s+txpower (-?\d+(?:\.\d+)?) dBm", text, re.MULTILINE)
    return Info(
        kind[1].strip() if kind else "unknown",
        int(frequency[1]) if frequency else None,
        float(power[1]) if power else None,
    )


def ask(interface: str, *words: str) -> str:
    return output_of(["iw", "dev", interface, *words])
