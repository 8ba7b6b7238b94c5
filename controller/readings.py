"""The user's own measurements, of hardware that runs no agent or of what an agent cannot measure.

docs/how-to/own-measurements.md has the columns from which each kind comes.
"""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict

Kind = Literal[
    "place",  # `xy`, `accuracy_m`, and as `value` the height
    "packets",  # `sent` by the node, and `received` by `to`, at a mean `rssi_dbm`
    "kbps",  # what the link to `to` carried
    "reports",  # `sent` by the node, and `received` at the end of its route
    "current_ma",  # a mean, good to the share `error`
    "power_w",  # likewise
    "charge",  # a share of a full battery at `time_s`, in steps of `error`
    "clock_error_s",
    "late_s",  # the longest that it took to wake
    "slots",  # `sent` by the node, and as `value` how many of those left outside its slots
    "anchor",  # `sent` by the node, and `received` by a tag at `xy`, at a mean `rssi_dbm`
    "sighting",  # `value` is 1 if the node reported an event at `xy`, and 0 if it was silent
]


class Reading(BaseModel):
    """One figure about one node. `Kind` says which fields each kind has."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    kind: Kind
    node: str
    to: str = ""
    xy: tuple[float, float] | None = None  # the map's own coordinates in the record, and else site metres
    accuracy_m: float | None = None
    sent: int = 0
    received: int = 0
    rssi_dbm: float | None = None
    value: float | None = None
    error: float = 0.0
    time_s: float | None = None


# These depend on the routes and the schedule, so they count only under the plan that they were taken under.
OF_ONE_PLAN: frozenset[Kind] = frozenset(("reports", "current_ma", "power_w", "charge", "late_s", "slots"))


@dataclass(frozen=True)
class OwnFile:
    """One table of the user's, with those of its readings that bear on the revision being judged."""

    id: str
    name: str
    sha256: str
    added_s: float
    revision: int
    readings: tuple[Reading, ...]
