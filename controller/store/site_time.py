"""What the record knows of time: when the controller listened, and how late the site's time has got."""

import math

from agent.protocol import Interval
from controller.store.database import Connection
from controller.store.extent import ClockReset, Extent, Table, extent_now
from controller.store.packs import Packs

_FIELD_TIMES: dict[Table, str] = {"reports": "received_s", "actions": "received_s"}
_ALL_TIMES: dict[Table, str] = {**_FIELD_TIMES, "phases": "made_s", "listening": "until_s"}


class SiteTime:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def latest_s(self) -> float | None:
        """The latest time that the controller has seen."""
        return self._latest_s(_ALL_TIMES)

    def latest_evidence_s(self) -> float | None:
        """Likewise, of a report or an installer's action."""
        return self._latest_s(_FIELD_TIMES)

    def put_back(self, now_s: float) -> int:
        """Take every later time in the record for a wrong clock's. Returns how many reports have one."""
        with self._connection.writing():
            extent = extent_now(self._connection)
            good_s = [self._last_before(extent, table, column, now_s) for table, column in _ALL_TIMES.items()]
            nearest = "first_received_s <= ? order by min(last_received_s, ?) desc limit 1", now_s, now_s
            arrivals_s = (extent.received_s(*each) for each in Packs(self._connection).arrivals_s(*nearest))
            good_s += [time_s for time_s in arrivals_s if time_s <= now_s]
            reset = ClockReset(
                at_s=now_s,
                ahead_since_s=max((each for each in good_s if each is not None), default=now_s),
                last_rows=extent.last_rows,
            )
            self._connection.add("clock_resets", [{"reset": reset.model_dump_json()}])

            received_s = extent.time("reports", "received_s")
            ((plain,),) = self._connection.rows(f"select count(*) from reports where {received_s} > ?", now_s)
            packed = Packs(self._connection).arrivals_s("last_received_s > ?", now_s)
            return int(plain) + sum(extent.received_s(row, time_s) > now_s for row, time_s in packed)

    def note_listening(self, now_s: float, *, without_a_break: bool) -> None:
        """The controller is there to hear, so silence up to now is the network's own."""
        with self._connection.writing() as db:
            if without_a_break:
                db.execute(
                    "update listening set until_s = ? where id = (select max(id) from listening)", (now_s,)
                )
            else:
                db.execute("insert into listening values (null, ?, ?)", (now_s, now_s))

    def listening(self, extent: Extent) -> tuple[Interval, ...]:
        """Oldest first."""
        rows = self._connection.rows(
            f"select id, from_s, until_s from listening where {extent.holds('listening')} "
            f"and not ({extent.is_ahead('listening', 'until_s')}) order by id"
        )
        last, until_then_s = extent.last_rows["listening"], extent.listened_until_s or math.inf
        return tuple(
            (from_s, min(until_s, until_then_s) if row == last else until_s) for row, from_s, until_s in rows
        )

    def _latest_s(self, columns: dict[Table, str]) -> float | None:
        extent = extent_now(self._connection)
        last_of_each = " union all ".join(
            f"select {extent.time(table, column)} as time_s from {table} where rowid = "
            f"{extent.last_rows[table]:d}"
            for table, column in columns.items()
        )
        latest_s: float | None = self._connection.rows(f"select max(time_s) from ({last_of_each})")[0][0]
        return latest_s

    def _last_before(self, extent: Extent, table: Table, column: str, now_s: float) -> float | None:
        time_s = extent.time(table, column)
        found: float | None = self._connection.rows(
            f"select max({time_s}) from {table} where {time_s} <= ?", now_s
        )[0][0]
        return found
