"""The real radio surveys in ../shared/data/radio, as rows of a link, its length and a packet's RSSI."""

import csv
import math
from collections import defaultdict
from pathlib import Path

from planner.model.frame import Frame

RADIO = Path(__file__).parents[2] / "shared" / "data" / "radio"
LORA_GATEWAY = (-43.3733624, -21.7788416)

Row = tuple[str, float, float | None]


def _table(path: Path, delimiter: str = ",") -> list[dict[str, str]]:
    with path.open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def cagliari() -> list[Row]:
    """Wi-Fi between Pis, a file a link. Lost packets were not recorded."""
    rows: list[Row] = []
    for path in sorted((RADIO / "cagliari_rpi_wifi").glob("*.csv")):
        table = _table(path, ";")
        distance_m = float(table[0].get("Distance Target - Anchor [m]") or path.stem.partition("Distanza")[2])
        rows += [
            (path.stem, distance_m, float(row.get("POTENZA_dBm") or row["Rx Power [dBm]"])) for row in table
        ]
    return rows


def euratech() -> list[Row]:
    """802.15.4 indoors. Each burst is numbered, so the packets lost from a link that was heard are known."""
    folder = RADIO / "mercator_euratech"
    places = {row["mac"]: [float(row[axis]) for axis in "xyz"] for row in _table(folder / "positions.csv")}
    bursts: dict[tuple[str, str], list[dict[str, str]]] = defaultdict(list)
    for row in _table(folder / "raw.csv"):
        if row["crc"] == row["expected"] == "1" and {row["srcmac"], row["mac"]} <= places.keys():
            bursts[row["srcmac"], row["mac"]].append(row)

    rows: list[Row] = []
    for (sender, receiver), burst in bursts.items():
        lost = [None] * (int(burst[0]["txnumpk"]) - len(burst))
        link = f"{sender} {receiver}", math.dist(places[sender], places[receiver])
        rows += [(*link, rssi_dbm) for rssi_dbm in [*(float(row["rssi"]) for row in burst), *lost]]
    return rows


def juiz_de_fora() -> list[Row]:
    """A LoRa walk. The packets of each 20 m square count as one link, at their mean distance."""
    frame, squares = Frame(LORA_GATEWAY), defaultdict(list)
    for row in _table(RADIO / "ufjf_lora" / "campus_walking_by_foot.csv"):
        x_m, y_m = frame.to_metres((float(row["Longitude"]), float(row["Latitude"])))[0]
        squares[f"{x_m // 20} {y_m // 20}"].append((math.hypot(x_m, y_m), float(row["GW RSSI"])))

    return [
        (square, sum(distance_m for distance_m, _ in packets) / len(packets), rssi_dbm)
        for square, packets in squares.items()
        for _, rssi_dbm in packets
    ]


SURVEYS = {"Cagliari, Pi Wi-Fi": cagliari, "Euratech, 802.15.4": euratech, "Juiz de Fora, LoRa": juiz_de_fora}
