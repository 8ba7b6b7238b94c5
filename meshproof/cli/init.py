"""`meshproof init`"""

from pathlib import Path
from typing import Any, get_args

import click

from meshproof.cli.common import PATH
from meshproof.cli.inspect import show_site
from meshproof.cli.reading_options import numbers_in, reading_from, reading_options
from meshproof.starter.doubts import place_warnings, share_warnings, size_warnings
from meshproof.starter.new_site import EXAMPLES, Gateway, Place, copy_example, free_path, start_site
from meshproof.starter.purposes import Purpose
from planner.core.errors import InputError
from planner.core.shell import typed
from planner.formats.site.load import load_site
from planner.picture import draw_site


def _gateway(context: click.Context, option: click.Parameter, text: str | None) -> Gateway | None:
    if text is None:
        return None
    if text.strip().lower() in ("centre", "center"):
        return "centre"

    try:
        first, second = numbers_in(text, 2)
    except click.BadParameter:
        raise click.BadParameter("give two numbers, such as 46.7362,3.0421, or the word centre.") from None
    return first, second


def _area(context: click.Context, option: click.Parameter, text: str | None) -> tuple[Place, Place] | None:
    if text is None:
        return None
    numbers = numbers_in(text, 4)
    return (numbers[0], numbers[1]), (numbers[2], numbers[3])


@click.command()
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--map",
    "maps",
    metavar="FILE",
    type=PATH,
    multiple=True,
    help="A map, floor plan, terrain file or CSV.",
)
@click.option(
    "--crs", help="The map's coordinate system: local for plain metres, or a code such as EPSG:25832."
)
@click.option(
    "--gateway",
    metavar="LAT,LON",
    callback=_gateway,
    help="The gateway's place (X,Y in plain metres), or centre.",
)
@click.option(
    "--area",
    metavar="LAT,LON,LAT,LON",
    callback=_area,
    help="The site's opposite corners (X,Y,X,Y in plain metres).",
)
@click.option(
    "--purpose",
    type=click.Choice(get_args(Purpose)),
    help="The job to write starting figures for.",
)
@click.option("--name", help="The site's name. [default: the folder's]")
@click.option("--example", type=click.Choice(EXAMPLES), help="Copy an example instead.")
@click.option("--parts", metavar="FILE", type=PATH, help="A CSV of devices.")
@reading_options
def command(
    folder: Path,
    maps: tuple[Path, ...],
    crs: str | None,
    gateway: Gateway | None,
    area: tuple[Place, Place] | None,
    purpose: Purpose | None,
    name: str | None,
    example: str | None,
    parts: Path | None,
    **options: Any,
) -> None:
    """Start a site in DIR: a commented site.toml, copies of the maps, and a picture of what was read.

    It overwrites nothing, and writes nothing if a map cannot be read. --gateway centre picks open ground near
    the middle, unless the map has a gateway. The figures that it writes are guesses to replace with your own.
    """
    reading = reading_from(options)
    if example and (maps or crs or gateway or area or purpose or name or parts or reading.model_fields_set):
        raise click.UsageError("--example is a whole site; give it without other options.")
    if not example and not maps:
        raise click.UsageError("Name a map with --map FILE, or try --example campus.")

    if example:
        path = copy_example(folder, example)
    else:
        path = start_site(
            folder,
            maps,
            name=name,
            crs=crs,
            gateway=gateway,
            reading=reading,
            parts=parts,
            area=area,
            purpose=purpose,
        )
    try:
        site = load_site(path)
    except InputError as error:
        advice = f"{path} was written; mend it, then run: meshproof inspect {typed(str(path))}"
        raise InputError(*error.problems, advice) from None

    picture = free_path(folder / "site.png")
    draw_site(site, picture)

    show_site(site)
    for warning in (
        *place_warnings(site, maps),
        *size_warnings(site),
        *(() if example else share_warnings(site)),
    ):
        click.echo(f"Warning: {warning}")
    click.echo(f"\nWrote {path} and {picture}.")
    guesses = "ranges and mounts" if site.mounts else "ranges"
    first = "Look at the picture" if example else f"Look at the picture, put in your own {guesses}"
    click.echo(f"{first}, then run: meshproof plan {typed(str(path))}")
