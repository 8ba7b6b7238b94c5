"""The operator's zones and lines, and the alerts. Places are kept in the map's own coordinates."""

import json
from collections.abc import Iterable
from typing import Literal, NamedTuple

import shapely

from controller.fusion.zones import EventKind, Zone
from controller.store.database import Connection
from planner.model.frame import Frame

NodeTrouble = Literal["silent", "low_pack"]
Xy = tuple[float, float]


class Alert(NamedTuple):
    kind: EventKind | NodeTrouble
    text: str
    time_s: float  # of what happened, which a backlog may tell of much later
    raised_s: float
    zone: int | None = None
    node: str | None = None
    accuracy_m: float | None = None
    ended_s: float | None = None  # when a node's trouble did
    acknowledged_s: float | None = None
    acknowledged_by: str | None = None
    id: int = 0
    xy: Xy | None = None  # None on another kind of map than it was raised on


_PLAIN = ", ".join(Alert._fields[:-1])


class Zones:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(self, zone: Zone, frame: Frame) -> int:
        points = frame.from_metres(shapely.get_coordinates(zone.shape)).tolist()
        row = zone.name, "line" if zone.is_line else "zone", json.dumps(points), frame.is_local
        with self._connection.writing():
            insert = "insert into zones values (null, ?, ?, ?, ?, ?, ?) returning id"
            return int(self._connection.rows(insert, *row, zone.one_camera, zone.since_s)[0][0])

    def remove(self, zone: int) -> bool:
        """Its alerts stay."""
        with self._connection.writing():
            return bool(self._connection.rows("delete from zones where id = ? returning id", zone))

    def count(self) -> int:
        return int(self._connection.rows("select count(*) from zones")[0][0])

    def version(self) -> str:
        return str(self._connection.rows("select count(*) || '-' || total(id) from zones")[0][0])

    def all(self, frame: Frame) -> list[Zone]:
        """Those that were drawn on this kind of map."""
        select = "select id, name, kind, points, one_camera, made_s from zones where is_local = ? order by id"
        zones = []
        for number, name, kind, points, one_camera, made_s in self._connection.rows(select, frame.is_local):
            shape = (shapely.LineString if kind == "line" else shapely.Polygon)(
                frame.to_metres(json.loads(points))
            )
            zones.append(Zone(number, name, shape, bool(one_camera), made_s))
        return zones

    def names_on_another_map(self, frame: Frame) -> list[str]:
        select = "select name from zones where is_local != ? order by id"
        return [name for (name,) in self._connection.rows(select, frame.is_local)]


class Alerts:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(self, alerts: Iterable[Alert], frame: Frame) -> None:
        rows: list[dict[str, object]] = []
        for alert in alerts:
            x, y = frame.from_metres(alert.xy)[0].tolist() if alert.xy else (None, None)
            plain = {name: value for name, value in alert._asdict().items() if name not in ("id", "xy")}
            rows.append(plain | {"x": x, "y": y, "is_local": frame.is_local})
        self._connection.add("alerts", rows)

    def acknowledge(self, ids: Iterable[int], up_to: int, by: str, now_s: float) -> int:
        """Those that still wait, of these and of all up to an id. Returns how many."""
        update = (
            "update alerts set acknowledged_s = ?, acknowledged_by = ? where acknowledged_s is null "
            "and (id <= ? or id in (select value from json_each(?)))"
        )
        with self._connection.writing() as db:
            return db.conn.execute(update, (now_s, by, up_to, json.dumps(list(ids)))).rowcount

    def end(self, ids: Iterable[int], now_s: float) -> None:
        if rows := [(now_s, each) for each in ids]:
            with self._connection.writing() as db:
                db.conn.executemany("update alerts set ended_s = ? where id = ?", rows)

    def forget_people_before(self, time_s: float) -> int:
        """An alert that still waits loses only its place."""
        old = "zone not null and time_s < ?"
        with self._connection.writing() as db:
            db.conn.execute(f"update alerts set x = null, y = null where {old} and x not null", (time_s,))
            return db.conn.execute(
                f"delete from alerts where {old} and acknowledged_s not null", (time_s,)
            ).rowcount

    def last_id(self) -> int:
        return int(self._connection.rows("select coalesce(max(id), 0) from alerts")[0][0])

    def version(self) -> str:
        """It changes whenever the waiting ones do."""
        select = (
            "select count(*), total(id), count(ended_s), count(x) from alerts where acknowledged_s is null"
        )
        return "-".join(f"{each:.0f}" for each in self._connection.rows(select)[0])

    def waiting_count(self) -> int:
        return int(self._connection.rows("select count(*) from alerts where acknowledged_s is null")[0][0])

    def waiting(self, frame: Frame, most: int) -> list[Alert]:
        """The latest first, like `acknowledged`."""
        return self._where(frame, "acknowledged_s is null order by id desc limit ?", most)

    def acknowledged(self, frame: Frame, most: int) -> list[Alert]:
        return self._where(frame, "acknowledged_s not null order by id desc limit ?", most)

    def after(self, last_id: int, frame: Frame) -> list[Alert]:
        return self._where(frame, "id > ? order by id", last_id)

    def lasting(self, frame: Frame) -> list[Alert]:
        """Nodes' troubles that have not ended."""
        return self._where(frame, "zone is null and ended_s is null")

    def of_zone(self, zone: int, start_s: float, end_s: float, frame: Frame) -> list[Alert]:
        return self._where(frame, "zone = ? and time_s between ? and ?", zone, start_s, end_s)

    def _where(self, frame: Frame, condition: str, *parameters: object) -> list[Alert]:
        alerts = []
        for *plain, x, y, is_local in self._connection.rows(
            f"select {_PLAIN}, x, y, is_local from alerts where {condition}", *parameters
        ):
            has_place = x is not None and is_local == frame.is_local
            alerts.append(
                Alert._make((*plain, tuple(frame.to_metres((x, y))[0].tolist()) if has_place else None))
            )
        return alerts
