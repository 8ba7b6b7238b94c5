"""Lengths of time and moments, as people type them."""

import math
import re
from datetime import datetime
from typing import Any

import click

UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
PART = r"(\d+(?:\.\d+)?)\s*(min|[smhdw])\s*"
YEARS_2001_TO_2286_S = (1e9, 1e10)  # so that a bare number such as 2026 or 20261225 is not taken for seconds


class Duration(click.ParamType[float]):
    """Such as 90s, 15m, 2h, 1d or 1h30m, as seconds. A bare number is seconds."""

    name = "duration"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip().lower()
        if text[-1:].isdigit() and text.replace(".", "", 1).isdigit():
            text += "s"

        seconds = sum(float(number) * UNITS_S[unit] for number, unit in re.findall(PART, text))
        if not re.fullmatch(f"(?:{PART})+", text) or not 0 < seconds < math.inf:
            self.fail(f"{value!r} is not a length of time; give one such as 90s, 15m, 2h or 1d.", param, ctx)
        return seconds


class Moment(click.ParamType[float]):
    """An ISO 8601 date or time, which is local unless it names its zone; or Unix seconds."""

    name = "time"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        text = str(value).strip()
        earliest_s, latest_s = YEARS_2001_TO_2286_S
        if re.fullmatch(r"\d+(\.\d+)?", text) and earliest_s <= float(text) < latest_s:
            return float(text)
        try:
            return datetime.fromisoformat(re.sub(r"\s*UTC$", "Z", text)).timestamp()
        except (ValueError, OverflowError, OSError):
            self.fail(
                f"{value!r} is not a time; give one such as 2026-06-01, 2026-06-01T14:30 or "
                "2026-06-01T12:30Z.",
                param,
                ctx,
            )
