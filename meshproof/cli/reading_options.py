"""The options of `init` that settle how a map is read. Each becomes a key of `[map]`."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import click
from pydantic import ValidationError

from meshproof.cli.common import pairs
from planner.core.errors import InputError
from planner.core.wording import complaint
from planner.settings.map import UNITS_M, ReadingSettings


def numbers_in(text: str, count: int) -> list[float]:
    try:
        numbers = [float(number) for number in text.replace(",", " ").split()]
    except ValueError:
        numbers = []
    if len(numbers) != count or not math.isfinite(sum(numbers)):
        raise click.BadParameter(f"give {count} numbers with commas between them.")
    return numbers


def _ruler(context: click.Context, option: click.Parameter, text: str | None) -> dict[str, object] | None:
    if text is None:
        return None
    numbers = numbers_in(text, 5)
    return {"from": numbers[:2], "to": numbers[2:4], "length_m": numbers[4]}


def _ties(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> list[object] | None:
    keys = ("x", "y", "latitude", "longitude")
    return [dict(zip(keys, numbers_in(text, 4), strict=True)) for text in texts] or None


def _names(context: click.Context, option: click.Parameter, names: tuple[str, ...]) -> list[str] | None:
    own_names = [name.replace("\\", "/").rpartition("/")[2] for name in names if name != "none"]
    return own_names if names else None


OPTIONS = (
    click.option(
        "--role",
        "roles",
        metavar="NAME=ROLE",
        multiple=True,
        callback=pairs,
        help="The role of a layer, folder, file or tag, such as barrier=hedge=wall.",
    ),
    click.option(
        "--column",
        "columns",
        metavar="NAME=HEADING",
        multiple=True,
        callback=pairs,
        help="A column's heading, such as x=Rechtswert.",
    ),
    click.option("--units", type=click.Choice(list(UNITS_M)), help="The drawing's unit."),
    click.option("--scale", "scale_m", type=float, metavar="M", help="Metres in a drawing's unit or pixel."),
    click.option("--width", "width_m", type=float, metavar="M", help="The real width of a whole drawing."),
    click.option("--ruler", metavar="X1,Y1,X2,Y2,M", callback=_ruler, help="A known length in a drawing."),
    click.option(
        "--tie",
        metavar="X,Y,LAT,LON",
        multiple=True,
        callback=_ties,
        help="A place in a floor plan and on the globe; give two.",
    ),
    click.option("--trace", type=bool, metavar="true|false", help="Trace an image's walls. [default: true]"),
    click.option("--floor", help="The level of an Open-RMF building."),
    click.option("--band", type=int, help="The terrain file's band."),
    click.option("--height-units", type=click.Choice(["m", "ft"]), help="The terrain file's unit."),
    click.option("--encoding", help="The code page, such as cp1251."),
    click.option(
        "--latitude-first",
        metavar="FILE|none",
        multiple=True,
        callback=_names,
        help="A map that puts latitude first.",
    ),
)


def reading_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(OPTIONS):
        command = option(command)
    return command


def reading_from(options: Mapping[str, Any]) -> ReadingSettings:
    try:
        return ReadingSettings.model_validate(
            {key: value for key, value in options.items() if value is not None}
        )
    except ValidationError as failure:
        flags = {"roles": "role", "scale_m": "scale", "width_m": "width"}
        places = [(str(error["loc"][0]) if error["loc"] else "", error) for error in failure.errors()]
        raise InputError(
            *(complaint(f"--{flags.get(key, key)}" if key else "the options", error) for key, error in places)
        ) from None
