"""Lengths of time and moments, as people type them."""

import math
import re
from typing import Any

import click

from controller.core.asked import seconds_of
from planner.core.errors import InputError

UNITS_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400, "w": 604_800}
PART = r"(\d+(?:\.\d+)?)\s*(min|[smhdw])\s*"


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
        try:
            return seconds_of(str(value))
        except InputError as error:
            self.fail(str(error), param, ctx)
