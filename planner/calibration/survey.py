"""A radio survey: a CSV of `distance_m`, `rssi_dbm` (empty for a lost packet) and optionally `link`."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from planner.calibration.levels import WEAKEST_DBM, Floats, Packets, possible
from planner.calibration.loss_markers import loss_markers
from planner.calibration.survey_table import Place, read_rows
from planner.core.errors import InputError
from planner.core.wording import counted

FLOOR_QUANTILE = 0.005  # not the very weakest packet, which may be a freak


@dataclass(frozen=True, eq=False)
class Survey:
    packets: Packets
    labelled: bool  # whether the file says which rows belong to one link
    warnings: tuple[str, ...] = ()


def read_survey(
    path: Path, columns: Mapping[str, str] | None = None, fixed_end: Place | None = None
) -> Survey:
    warnings: list[str] = []
    rows = read_rows(path, warnings.append, columns, fixed_end)
    for marker in loss_markers(rows):
        count = sum(row.rssi_dbm == marker for row in rows)
        warnings.append(
            f"Took {marker:g} dBm for the logger's sign of a lost packet ({counted(count, 'row')})."
        )
        rows = [row._replace(rssi_dbm=None) if row.rssi_dbm == marker else row for row in rows]

    sound = [row for row in rows if row.rssi_dbm is None or possible(row.rssi_dbm)]
    if dropped := len(rows) - len(sound):
        warnings.append(
            f"Dropped {counted(dropped, 'impossible sample')}: not between {WEAKEST_DBM:g} and 0 dBm."
        )
    kept = [row for row in sound if row.distance_m > 0]
    if dropped := len(sound) - len(kept):
        warnings.append(f"Dropped {counted(dropped, 'row')} with a distance of 0.")
    if all(row.rssi_dbm is None for row in kept):
        raise InputError(f"{path}: no row has a usable packet; rssi_dbm must be negative, such as -67.")

    numbers: dict[tuple[str, float], int] = {}
    links = np.array([numbers.setdefault((row.link, row.distance_m), len(numbers)) for row in kept])
    distance_m = np.array([distance_m for _, distance_m in numbers])
    rssi_dbm = np.array([row.rssi_dbm for row in kept], float)

    labelled = any(row.link for row in kept)
    if not labelled and len(numbers) < len(kept) / 2:
        warnings.append("There is no link column, so all the rows at one distance count as one link.")
    return Survey(packets_of(links, distance_m, rssi_dbm), labelled, tuple(warnings))


def packets_of(links: NDArray[np.intp], distance_m: Floats, rssi_dbm: Floats) -> Packets:
    """`links` and `rssi_dbm` have a row a packet, NaN where lost; `distance_m` has a row a link."""
    heard = ~np.isnan(rssi_dbm)

    def total(values: Floats) -> Floats:
        return np.bincount(links, values, len(distance_m)).astype(float)

    received, lost = total(heard.astype(float)), total((~heard).astype(float))
    mean_dbm = total(np.nan_to_num(rssi_dbm)) / np.where(received > 0, received, np.nan)
    squares = total(np.nan_to_num(rssi_dbm - mean_dbm[links]) ** 2)
    floor_dbm = float(np.quantile(rssi_dbm[heard], FLOOR_QUANTILE))
    return Packets(distance_m, received, lost, mean_dbm, floor_dbm, squares)
