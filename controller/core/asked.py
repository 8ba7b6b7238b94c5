"""How a user names a part of the record. It is apart from the record, which is slow to import."""

import math
import re
from dataclasses import dataclass
from datetime import datetime

from planner.core.errors import InputError

YEARS_2001_TO_2286_S = (1e9, 1e10)  # so that a bare number such as 2026 or 20261225 is not taken for seconds


@dataclass(frozen=True)
class Asked:
    """Each narrows the others."""

    run: str | None = None
    revision: int | None = None
    since_s: float | None = None
    until_s: float | None = None

    def __post_init__(self) -> None:
        if self.since_s is not None and self.until_s is not None and self.until_s <= self.since_s:
            raise InputError("--until is not after --since; swap them.")

    def __bool__(self) -> bool:
        return self != Asked()


def seconds_of(time: datetime | float | str) -> float:
    """An ISO 8601 date or time, which is local unless it names its zone; or Unix seconds."""
    if isinstance(time, int | float) and math.isfinite(time):
        return float(time)

    text = str(time).strip()
    earliest_s, latest_s = YEARS_2001_TO_2286_S
    if re.fullmatch(r"\d+(\.\d+)?", text) and earliest_s <= float(text) < latest_s:
        return float(text)
    try:
        return datetime.fromisoformat(re.sub(r"\s*UTC$", "Z", text)).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"{time!r} is not a time; give one such as 2026-06-01, 2026-06-01T14:30 or 2026-06-01T12:30Z."
        ) from None
