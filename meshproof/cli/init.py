"""`meshproof init`"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click
import numpy as np

from meshproof.cli.common import PATH
from meshproof.cli.inspect import show_site
from meshproof.cli.reading_options import numbers_in, reading_from, reading_options
from meshproof.starter.new_site import EXAMPLES, Gateway, Place, copy_example, free_path, start_site
from meshproof.starter.template import OUTDOORS
from meshproof.starter.whereabouts import likelier_if_swapped
from planner.core.errors import InputError
from planner.core.shell import typed
from planner.formats.site.load import load_site
from planner.model.frame import WGS84
from planner.model.site import Site
from planner.picture import draw_site

MANY_SENSORS = 100
SUGGESTED_SIDE_RANGES = 8  # a square this many sensing ranges across takes some dozens of nodes
TYPED_SUFFIXES = (".geojson", ".json", ".csv", ".tsv", ".txt")  # formats that people and their scripts write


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
    help="A map, floor plan, terrain file or CSV; repeatable.",
)
@click.option(
    "--crs", help="local for a map in metres, or a code such as EPSG:25832 for one that names none."
)
@click.option("--gateway", metavar="LAT,LON", callback=_gateway, help="Its place (X,Y if local), or centre.")
@click.option(
    "--area",
    metavar="LAT,LON,LAT,LON",
    callback=_area,
    help="Two opposite corners of the site (X,Y,X,Y if local), for maps with no boundary.",
)
@click.option("--name", help="The site's name; by default the folder's.")
@click.option("--example", type=click.Choice(EXAMPLES), help="Copy an example instead of reading a map.")
@click.option("--parts", metavar="FILE", type=PATH, help="A CSV with a row for each device.")
@reading_options
def command(
    folder: Path,
    maps: tuple[Path, ...],
    crs: str | None,
    gateway: Gateway | None,
    area: tuple[Place, Place] | None,
    name: str | None,
    example: str | None,
    parts: Path | None,
    **options: Any,
) -> None:
    """Start a site in DIR: a commented site.toml, copies of the maps, and a picture of what was read."""
    reading = reading_from(options)
    if example and (maps or crs or gateway or area or name or parts or reading.model_fields_set):
        raise click.UsageError("--example is a whole site; give it without other options.")
    if not example and not maps:
        raise click.UsageError("Name a map with --map FILE, or try --example campus.")

    if example:
        path = copy_example(folder, example)
    else:
        path = start_site(
            folder, maps, name=name, crs=crs, gateway=gateway, reading=reading, parts=parts, area=area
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
        *_place_warnings(site, maps),
        *_size_warnings(site),
        *(() if example else _share_warnings(site)),
    ):
        click.echo(f"Warning: {warning}")
    click.echo(f"\nWrote {path} and {picture}.")
    guesses = "ranges and mounts" if site.mounts else "ranges"
    first = "Look at the picture" if example else f"Look at the picture, put in your own {guesses}"
    click.echo(f"{first}, then run: meshproof plan {typed(str(path))}")


def _place_warnings(site: Site, maps: Sequence[Path]) -> Iterator[str]:
    settings = site.settings.map
    if (
        site.frame.origin is None
        or settings.latitude_first is not None
        or settings.control_points
        or not maps
    ):
        return
    is_typed = site.crs == WGS84 and all(path.suffix.lower() in TYPED_SUFFIXES for path in maps)
    if is_typed and (landmark := likelier_if_swapped(*site.frame.origin)):
        options = " ".join(f"--latitude-first {typed(path.name)}" for path in maps)
        yield (
            f"Check the place above. With latitude and longitude swapped it would be {landmark}; "
            f"if that is right, start again in a new folder with {options}."
        )


def _share_warnings(site: Site) -> Iterator[str]:
    fraction = min(coverage.fraction for coverage in site.settings.coverage)
    if fraction < OUTDOORS.fraction:
        yield (
            "Some ground is walled in, and no link reaches it, so the site file asks for only "
            f"{fraction:.0%}. To cover a courtyard, give it a gateway of its own and raise fraction."
        )


def _size_warnings(site: Site) -> Iterator[str]:
    """No plan can have fewer sensors than this, as each sees at most a disk."""
    settings = site.settings
    if site.targets or site.zones or not settings.coverage:
        return
    reach_m = max(device.sense_m or 0 for device in settings.devices) - settings.placement.tolerance_m
    views = max(coverage.k * coverage.fraction for coverage in settings.coverage)
    fewest = views * site.area.difference(site.solids).area / (math.pi * reach_m**2)
    if fewest < MANY_SENSORS:
        return

    rounded = float(f"{fewest:.2g}")
    corners = _middle_square(site, SUGGESTED_SIDE_RANGES * reach_m)
    yield (
        f"At these ranges the site takes about {rounded:,.0f} sensors at the very least, and several times "
        "that among dense buildings. To cover only a part, start again in a new folder with that part's "
        f"boundary as a map, or with its corners, such as --area {corners}."
    )


def _middle_square(site: Site, side_m: float) -> str:
    middle = np.array(site.area.point_on_surface().coords[0])
    corners = site.frame.from_metres([middle - side_m / 2, middle + side_m / 2])
    if site.frame.is_local:
        return ",".join(f"{number:.0f}" for number in corners.ravel())
    return ",".join(f"{number:.4f}" for number in corners[:, ::-1].ravel())
