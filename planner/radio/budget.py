"""The link budget: what arrives at each end of a link, and how often a packet must then be sent."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.model.node import Node
from planner.model.site import Site

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Radios = NDArray[Any]

RADIO = np.dtype([(name, float) for name in ("tx_dbm", "gain_dbi", "floor_dbm", "mast_m")])
SLACK_DB = 1e-4  # rounding in a plan file must not break a link that just fits
MOST_TRANSMISSIONS = 1e6


def radios_of(site: Site, parts: Iterable[tuple[str, str | None]]) -> Radios:
    """A row for each device and power level. `floor_dbm` is the least that it must receive."""
    floor_dbm = site.settings.radio.floor_dbm
    devices = ((site.devices[name], level) for name, level in parts)
    rows = [
        (device.tx_dbm_at(level) or 0, device.gain_dbi, max(floor_dbm, device.sensitivity_dbm), device.mast_m)
        for device, level in devices
    ]
    return np.array(rows, RADIO)


def radios_on(site: Site, nodes: Sequence[Node]) -> Radios:
    """A row for each node, at its own height."""
    radios = radios_of(site, ((node.device, node.level) for node in nodes))
    radios["mast_m"] = [site.height_m(node) for node in nodes]
    return radios


def received_dbm(radios: Radios, pairs: Ints, loss_db: Floats) -> Floats:
    """For each pair, what its second end receives from its first, and then the reverse."""
    gains_db = radios["gain_dbi"][pairs[:, 0]] + radios["gain_dbi"][pairs[:, 1]]
    levels: Floats = radios["tx_dbm"][pairs] + (gains_db - loss_db)[:, None]
    return levels


def closes(radios: Radios, pairs: Ints, loss_db: Floats) -> NDArray[np.bool_]:
    """Acknowledgements come back, so a link must be good enough both ways."""
    enough = received_dbm(radios, pairs, loss_db) >= radios["floor_dbm"][pairs[:, ::-1]] - SLACK_DB
    return np.asarray(enough[:, 0] & enough[:, 1])


def bit_error_rate(site: Site, rssi_dbm: Floats) -> Floats:
    from scipy.special import ndtr  # slow to import, and ordinary plans need only `radios_of`

    radio = site.settings.radio
    snr = 10 ** ((rssi_dbm - radio.noise_dbm) / 10)
    return np.asarray(ndtr(-np.sqrt(snr / radio.snr_per_q_squared)))


def expected_transmissions(site: Site, rssi_dbm: Floats) -> Floats:
    """Until a packet arrives with no bit wrong. It is 1 where the model gives no RSSI."""
    bits = 8 * site.settings.traffic.packet_bytes
    log_success = bits * np.log1p(-np.nan_to_num(bit_error_rate(site, rssi_dbm)))
    return np.asarray(np.exp(np.minimum(-log_success, np.log(MOST_TRANSMISSIONS))))
