"""Who has reserved which stop, leg or checkpoint. It is no evidence, so its rows come and go."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.store.database import Connection


class Lease(NamedTuple):
    phone: str  # stays the same when its installer changes their name
    installer: str
    until_s: float


class Leases:
    def __init__(self, connection: Connection, round_name: str) -> None:
        self._connection = connection
        self._round = round_name
        rows = connection.rows(
            "select key, phone, installer, until_s from claims where round = ?", round_name
        )
        self.by_key = {key: Lease(*lease) for key, *lease in rows}

    def replace(self, by_key: Mapping[str, Lease]) -> None:
        gone = self.by_key.keys() - by_key.keys()
        changed = {key: lease for key, lease in by_key.items() if self.by_key.get(key) != lease}
        if gone or changed:
            with self._connection.writing() as db:
                for key in gone:
                    db.execute("delete from claims where round = ? and key = ?", (self._round, key))
                for key, lease in changed.items():
                    db.execute(
                        "insert or replace into claims values (?, ?, ?, ?, ?)", (self._round, key, *lease)
                    )
        self.by_key = dict(by_key)
