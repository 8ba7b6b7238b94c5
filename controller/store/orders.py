"""What the network was told to do, and from when."""

import secrets
from dataclasses import asdict, dataclass

from agent.protocol import Mode
from controller.evidence import ModeChange
from controller.store.database import Connection
from controller.store.extent import Extent, extent_now


@dataclass(frozen=True)
class Order:
    """A change of mode, with the pace at which agents work in it."""

    config_id: str
    mode: Mode
    revision: int
    start_s: float
    probe_interval_s: float
    report_interval_s: float
    tx_dbm: float | None = None

    @property
    def mode_change(self) -> ModeChange:
        return ModeChange(self.config_id, self.mode, self.revision, self.start_s, self.tx_dbm)


def new_config_id(mode: Mode, revision: int) -> str:
    """Random, so that a Pi that remembers an id from another record cannot mistake it."""
    return f"{mode}-{revision}-{secrets.token_hex(3)}"


class Orders:
    """Their table is called `phases`, as the first release had it. Phases of the work are in `phasings`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(self, order: Order, now_s: float) -> None:
        self._connection.add("phases", [{**asdict(order), "made_s": now_s}])

    def all(self, extent: Extent | None = None) -> list[Order]:
        """Oldest first, without those that were replaced before they began."""
        extent = extent or extent_now(self._connection)
        rows = self._connection.rows(
            "select made_s, config_id, mode, revision, start_s, probe_interval_s, report_interval_s, tx_dbm "
            f"from phases where {extent.holds('phases')} and not ({extent.is_ahead('phases', 'made_s')}) "
            "order by id"
        )
        orders: list[Order] = []
        for made_s, *fields in rows:
            while orders and orders[-1].start_s > made_s:
                orders.pop()
            orders.append(Order(*fields))
        return orders
