"""A CSV of the user's own measurements, as readings. Its columns say which of four kinds of table it is."""

import re
from collections.abc import Iterator, Mapping, Set
from pathlib import Path
from typing import NamedTuple

import shapely

from controller.readings import Kind, Reading
from meshproof.recorded.sheet_times import SheetTimes
from planner.calibration.levels import possible
from planner.core.errors import InputError
from planner.core.table import Table, parse_named_table
from planner.core.table_header import EASTING, LATITUDE, LONGITUDE, NORTHING, TableLayout, plain_heading
from planner.core.text import Warn, read_text
from planner.core.units import NO_VALUE
from planner.core.wording import capped, shown, some_of, suggestion
from planner.model.plan import Plan
from planner.model.site import Site

Cells = Mapping[str, str]
Place = tuple[float, float]

FARTHEST_OFF_SITE_M = 1000.0
METER_ERROR = 0.05  # where the table states none
AHEAD_S = 86_400  # a time may be in another zone than this computer's, but no later than that
NOBODY = ("none", "nobody")
LARGEST = 1e9
ONLY_SHOWN = re.compile(r"planned.*|place")  # the blank tables' own columns
ON_GLOBE, ON_PLAN = ("longitude", "latitude"), ("x", "y")


def _lacks(found: Set[str]) -> str:
    is_whole = found & {"node", "anchor", "reported_by"} or found >= {"from", "to"}
    return (
        "" if is_whole and len(found) > 1 else "node (or from and to, anchor, or reported_by), with a reading"
    )


LAYOUT = TableLayout(
    spellings={
        "node": (r"node( id)?", r"mote( id)?|id"),
        "from": (r"from( node)?", r"sender|source|tx( node)?"),
        "to": (r"to( node)?", r"receiver|destination|rx( node)?"),
        "anchor": (r"anchor( id)?", r"beacon( id)?"),
        "reported_by": (r"reported ?by", r"(detected|seen) ?by"),
        "x": EASTING,
        "y": NORTHING,
        "latitude": LATITUDE,
        "longitude": LONGITUDE,
        "accuracy_m": (r"accuracy( m)?",),
        "height_m": (r"height( m)?",),
        "sent": (r"sent", r"(packets|reports) ?sent"),
        "received": (r"received", r"(packets|reports) ?received|delivered|heard"),
        "rssi_dbm": (r"rssi ?dbm", r"((mean|avg|average) )?rssi( dbm)?"),
        "kbps": (r"kbps", r"(throughput|carried) (kbps|kbit s)"),
        "current_ma": (r"((mean|avg|average) )?current ?ma",),
        "current_ua": (r"((mean|avg|average) )?current ?ua",),
        "power_w": (r"((mean|avg|average) )?power ?w",),
        "error_percent": (r"error ?percent",),
        "battery_percent": (r"(battery( level)?|charge) ?percent",),
        "clock_error_s": (r"clock ?error ?s",),
        "late_s": (r"late ?s",),
        "packets": (r"packets",),
        "out_of_slot": (r"out ?of ?slot",),
        "time": (r"time", r"timestamp|date( ?time)?"),
    },
    lacks=_lacks,
    how_to_name="give --column {}=HEADING",
    lengths=frozenset((*ON_PLAN, "accuracy_m", "height_m")),
)


class _Event(NamedTuple):
    """One row of a table of sightings."""

    xy: Place
    accuracy_m: float | None
    time_s: float | None
    sensors: list[str]


def read_readings(
    path: Path, site: Site, plan: Plan, now_s: float, warn: Warn, columns: Mapping[str, str] | None = None
) -> list[Reading]:
    """Places are in the map's own coordinates. A row with nothing filled in is passed over."""
    named = {name: _spelt_out(heading) for name, heading in (columns or {}).items()}
    table = parse_named_table(path, _spelt_out(read_text(path, warn)), LAYOUT, named)
    reader = _Reader(table, site, plan, now_s)

    problems: list[str] = []
    if "reported_by" in table.columns:
        readings = _sightings([each for each in table.each_row(reader.event, problems) if each])
    else:
        readings = [each for row in table.each_row(reader.readings, problems) for each in row]
    if problems:
        raise InputError(*capped(problems))

    others = (each for at, each in enumerate(table.header) if each and at not in table.columns.values())
    if unused := [shown(each) for each in others if not ONLY_SHOWN.fullmatch(plain_heading(each))]:
        warn(f"{path}: did not use the columns {some_of(unused, 8)}; --column says what one holds.")
    if table.skipped_lines:
        warn(f"{path}: skipped line {some_of(list(map(str, table.skipped_lines)))}, as a comment or a total.")
    if not readings:
        raise InputError(f"{path}: has no row with a reading; fill in what you measured.")

    levels = [each.value or 0.0 for each in readings if each.kind == "charge"]
    if levels and max(levels) <= 0.01:
        raise InputError(f"{path}: no battery_percent is over 1; write 87 for a battery that is 87% full.")
    return readings


def _spelt_out(text: str) -> str:
    """Headings are matched by their letters alone, and these two signs are units."""
    return re.sub(r"(?<=[\d( ])%", " percent", re.sub("[µμ]A", "uA", text))


def _sightings(events: list[_Event]) -> list[Reading]:
    """A sensor that the table names anywhere was watching, so it was silent wherever it is not named."""
    watching = dict.fromkeys(sensor for event in events for sensor in event.sensors)
    return [
        Reading(
            kind="sighting", node=node, xy=xy, accuracy_m=accuracy_m, value=node in sensors, time_s=time_s
        )
        for xy, accuracy_m, time_s, sensors in events
        for node in watching
    ]


class _Reader:
    """Each method raises ValueError, with a sentence, for a row that cannot be read."""

    def __init__(self, table: Table, site: Site, plan: Plan, now_s: float) -> None:
        self._table, self._site, self._now_s = table, site, now_s
        self._placed: set[str] = set()
        self._times = SheetTimes(table.each_row(lambda line, cells: cells.get("time", ""), []))
        self._ids = {_spelt_out(node).casefold(): node for node in plan.by_id} | {
            node: node for node in plan.by_id
        }

    def event(self, line: int, cells: Cells) -> _Event | None:
        named = cells.get("reported_by", "")
        if not named:
            return None
        pieces = [] if named.casefold() in NOBODY else [each.strip() for each in re.split("[,;|]", named)]
        names = (name for each in pieces for name in ([each] if self._known(each) else each.split()))
        cells = _filled(cells)
        sensors = [self._node(name) for name in names]
        return _Event(self._place(cells), self._accuracy_m(cells), self._time_s(cells), sensors)

    def readings(self, line: int, cells: Cells) -> list[Reading]:
        cells, columns = _filled(cells), self._table.columns
        if "anchor" in columns:
            found = list(self._of_an_anchor(cells))
        elif "from" in columns and "to" in columns:
            found = list(self._of_a_link(cells))
        else:
            found = [*self._of_a_node(cells), *self._of_a_battery(cells), *self._of_timing(cells)]
        return [each.model_copy(update={"time_s": self._time_s(cells)}) for each in found]

    def _of_an_anchor(self, cells: Cells) -> Iterator[Reading]:
        if cells.keys() & {"sent", "received", "rssi_dbm"}:
            counted = self._packets("anchor", self._node(cells.get("anchor", "")), cells)
            yield counted.model_copy(update={"xy": self._place(cells), "accuracy_m": self._accuracy_m(cells)})

    def _of_a_link(self, cells: Cells) -> Iterator[Reading]:
        if not cells.keys() & {"sent", "received", "rssi_dbm", "kbps"}:
            return
        sender, receiver = (self._node(cells.get(end, "")) for end in ("from", "to"))
        if sender == receiver:
            raise ValueError(f"from and to are both {shown(sender)}; correct one.")
        if cells.keys() & {"sent", "received", "rssi_dbm"}:
            yield self._packets("packets", sender, cells).model_copy(update={"to": receiver})
        if "kbps" in cells:
            yield Reading(kind="kbps", node=sender, to=receiver, value=self._number("kbps", cells))

    def _of_a_node(self, cells: Cells) -> Iterator[Reading]:
        if cells.keys() & {*ON_GLOBE, *ON_PLAN}:
            node, accuracy_m = self._own(cells), self._accuracy_m(cells)
            if accuracy_m is None:
                raise ValueError("a place needs accuracy_m, within which the node really stands; add it.")
            if node in self._placed:
                raise ValueError(f"{shown(node)} has a place on an earlier line too; keep one.")
            self._placed.add(node)
            height_m = self._table.length_m("height_m", cells["height_m"]) if "height_m" in cells else None
            yield Reading(
                kind="place", node=node, xy=self._place(cells), accuracy_m=accuracy_m, value=height_m
            )
        if cells.keys() & {"sent", "received"}:
            yield self._packets("reports", self._own(cells), cells)

    def _of_a_battery(self, cells: Cells) -> Iterator[Reading]:
        draws: tuple[tuple[str, Kind, float], ...] = (
            ("current_ma", "current_ma", 1.0),
            ("current_ua", "current_ma", 0.001),
            ("power_w", "power_w", 1.0),
        )
        for column, kind, scale in (each for each in draws if each[0] in cells):
            if not (draw := self._number(column, cells, column.rpartition("_")[2])):
                raise ValueError(f"{column} is 0, which no working node draws; use a finer meter.")
            error = self._percent("error_percent", cells) if "error_percent" in cells else METER_ERROR
            yield Reading(kind=kind, node=self._own(cells), value=scale * draw, error=error)

        if "battery_percent" in cells:
            if "time" not in cells:
                raise ValueError("battery_percent needs the time at which it was read; add that.")
            level = self._percent("battery_percent", cells)
            decimals = f"{100 * level:.9f}".rstrip("0").partition(".")[2]
            step = 10.0 ** -len(decimals) / 100
            yield Reading(kind="charge", node=self._own(cells), value=level, error=step)

    def _of_timing(self, cells: Cells) -> Iterator[Reading]:
        kinds: tuple[Kind, ...] = ("clock_error_s", "late_s")
        for kind in (each for each in kinds if each in cells):
            yield Reading(kind=kind, node=self._own(cells), value=self._table.number(kind, cells[kind], "s"))
        if cells.keys() & {"packets", "out_of_slot"}:
            packets, strays = self._part_of("out_of_slot", "packets", cells)
            yield Reading(kind="slots", node=self._own(cells), sent=packets, value=strays)

    def _packets(self, kind: Kind, node: str, cells: Cells) -> Reading:
        sent, received = self._part_of("received", "sent", cells)
        rssi_dbm = None
        if "rssi_dbm" in cells and received:
            rssi_dbm = self._table.number("rssi_dbm", cells["rssi_dbm"], "dbm")
            if not possible(rssi_dbm):
                raise ValueError(
                    f"rssi_dbm is {rssi_dbm:g}, which no receiver gives; write a level such as -72."
                )
        return Reading(kind=kind, node=node, sent=sent, received=received, rssi_dbm=rssi_dbm)

    def _part_of(self, part: str, whole: str, cells: Cells) -> tuple[int, int]:
        """The whole, and then the part."""
        counts = {name: self._number(name, cells) for name in (whole, part)}
        for name, count in counts.items():
            if not count.is_integer():
                raise ValueError(f"{name} is {count:g}; give a count, and not a share.")
        if counts[part] > counts[whole]:
            raise ValueError(f"{part} is more than {whole}; count each packet once.")
        return int(counts[whole]), int(counts[part])

    def _number(self, name: str, cells: Cells, unit: str = "", most: float = LARGEST) -> float:
        number = self._table.number(name, cells.get(name, ""), unit)
        if not 0 <= number <= most:
            raise ValueError(f"{name} is {number:g}; give a number from 0 to {most:,.0f}.")
        return number

    def _percent(self, name: str, cells: Cells) -> float:
        return self._number(name, cells, "percent", 100) / 100

    def _accuracy_m(self, cells: Cells) -> float | None:
        if "accuracy_m" not in cells:
            return None
        if not 0 < (accuracy_m := self._table.length_m("accuracy_m", cells["accuracy_m"])) < LARGEST:
            raise ValueError(
                f"accuracy_m is {accuracy_m:g}; give a distance above 0, such as 0.3 for a tape."
            )
        return accuracy_m

    def _place(self, cells: Cells) -> Place:
        frame, table = self._site.frame, self._table
        axes = ON_PLAN if frame.is_local else ON_GLOBE
        if not cells.keys() >= set(axes):
            raise ValueError(f"a place on this site's map needs {' and '.join(sorted(axes))}; give both.")

        first, second = (
            (table.length_m if frame.is_local else table.degrees)(each, cells[each]) for each in axes
        )
        is_possible = frame.is_local or (abs(first) <= 180 and abs(second) <= 90)
        spot = shapely.Point(frame.to_metres((first, second))[0]) if is_possible else None
        if spot is None or not self._site.area.distance(spot) <= FARTHEST_OFF_SITE_M:
            raise ValueError(f"{' and '.join(sorted(axes))} are nowhere near the site; check which is which.")
        return first, second

    def _time_s(self, cells: Cells) -> float | None:
        if "time" not in cells:
            return None
        time_s = self._times.seconds(cells["time"])
        if time_s > self._now_s + AHEAD_S:
            raise ValueError(f"the time {shown(cells['time'])} is in the future; correct it.")
        return time_s

    def _own(self, cells: Cells) -> str:
        return self._node(cells.get("node", ""))

    def _known(self, name: str) -> str | None:
        """A spreadsheet may have put an apostrophe before it."""
        spellings = (name, name.casefold(), name.removeprefix("'"), name.removeprefix("'").casefold())
        return next((self._ids[each] for each in spellings if each in self._ids), None)

    def _node(self, name: str) -> str:
        if not name:
            raise ValueError("a node's id is missing; give it on every row.")
        if (node := self._known(name)) is None:
            known = dict.fromkeys(self._ids.values())
            raise ValueError(f"the plan has no node {shown(name)}; {suggestion(name, known)}")
        return node


def _filled(cells: Cells) -> Cells:
    return {name: cell for name, cell in cells.items() if cell.casefold() not in NO_VALUE}
