"""Path losses that were measured between places on the site."""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np
import shapely
from scipy.spatial import KDTree

from planner.core.compiled import Floats, Ints
from planner.core.errors import InputError
from planner.core.table import Table, parse_table
from planner.core.table_header import TableLayout
from planner.core.text import beside, read_text
from planner.core.wording import capped, shown, suggestion
from planner.model.site import Site

SAME_PLACE_M = 0.5
FARTHEST_OFF_SITE_M = 10_000  # beyond this a position is a mistake, and its row would never be used

_COORDINATES = ("from_x", "from_y", "to_x", "to_y")
_LAYOUT = TableLayout(
    spellings={
        **{name: [name.replace("_", " ")] for name in ("from", "to", "loss_db")},
        **{name: [name.replace("_", " ") + "( m)?"] for name in _COORDINATES},
    },
    lacks=lambda found: (
        "" if "loss_db" in found else "loss_db, with from and to (or from_x, from_y, to_x and to_y)"
    ),
    how_to_name="put {} in the first row",
    lengths=frozenset(_COORDINATES),
)


class Measurements:
    """Where a pair was measured several times, or both ways, the greatest loss counts."""

    def __init__(self, ends: Floats, loss_db: Floats) -> None:
        tree = KDTree(ends.reshape(-1, 2))
        first_near = np.array([min(near) for near in tree.query_ball_point(tree.data, SAME_PLACE_M)])
        self._tree = tree
        self._place = np.append(first_near, -1)  # the tree answers one past the end where nothing is near
        self._keys, rows = np.unique(self._key(first_near.reshape(-1, 2)), return_inverse=True)
        self._loss_db = np.full(len(self._keys), -np.inf)
        np.maximum.at(self._loss_db, rows, loss_db)

    def loss_db(self, xy: Floats, pairs: Ints) -> Floats:
        """NaN for a pair that was not measured."""
        _, nearest = self._tree.query(xy, distance_upper_bound=SAME_PLACE_M)
        keys = self._key(self._place[nearest][pairs])
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(self._keys[at] == keys, self._loss_db[at], np.nan)

    def _key(self, places: Ints) -> Ints:
        return np.asarray(places.min(axis=1) * len(self._place) + places.max(axis=1))


def measurements_text(site: Site) -> str | None:
    """The table that `[radio] measurements` names: as a snapshot kept it, or else as its file has it."""
    name = site.settings.radio.measurements
    if name is None or site.measurements_csv is not None:
        return site.measurements_csv
    return read_text(beside(site.folder, name))


@lru_cache(maxsize=4)
def measurements_of(site: Site) -> Measurements | None:
    if site.settings.radio.measurements is None:
        return None

    path = beside(site.folder, site.settings.radio.measurements)
    table = parse_table(path, measurements_text(site) or "", _LAYOUT, {})

    def read(line: int, cells: Mapping[str, str]) -> list[float]:
        loss_db = table.number("loss_db", cells.get("loss_db", ""), "db")
        if loss_db <= 0:
            raise ValueError("loss_db must be above 0; it is the power sent and both gains, less the RSSI.")
        return [*_end(site, table, cells, "from"), *_end(site, table, cells, "to"), loss_db]

    problems: list[str] = []
    rows = table.each_row(read, problems)
    if problems:
        raise InputError(*capped(problems))
    if not rows:
        raise InputError(f"{path}: no measurements; add rows of from, to and loss_db.")
    return Measurements(np.array(rows)[:, :4], np.array(rows)[:, 4])


def _end(site: Site, table: Table, cells: Mapping[str, str], end: str) -> tuple[float, float]:
    if end in cells:
        places = {node.id: node.xy for node in site.nodes}
        if cells[end] not in places:
            raise ValueError(f"the map has no node {shown(cells[end])}; {suggestion(cells[end], places)}")
        return places[cells[end]]

    keys = f"{end}_x", f"{end}_y"
    if keys[0] not in cells:
        raise ValueError(f"an end is missing; give a node's id as {end}, or {keys[0]} and {keys[1]}.")
    x_m, y_m = site.frame.to_metres([[table.length_m(key, cells.get(key, "")) for key in keys]])[0]
    if not math.isfinite(x_m + y_m) or site.area.distance(shapely.Point(x_m, y_m)) > FARTHEST_OFF_SITE_M:
        unit = "the map's metres" if site.frame.is_local else "longitude and then latitude"
        raise ValueError(f"{keys[0]} and {keys[1]} are nowhere near the site; give {unit}.")
    return x_m, y_m
