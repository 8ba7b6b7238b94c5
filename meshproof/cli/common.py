"""Arguments and output that the commands share."""

import json
import math
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from planner.core.errors import InputError
from planner.core.progress import Progress

if TYPE_CHECKING:
    from planner.model.site import Site


class Seconds(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        seconds: float = super().convert(value, param, ctx)
        if not math.isfinite(seconds):
            self.fail(f"{value} is not a number of seconds.", param, ctx)
        return seconds


EXIT_STATUS = {"pass": 0, "fail": 1, "not_tested": 3}

PATH = click.Path(path_type=Path)
SECONDS = Seconds(min=0, min_open=True)

site_argument = click.argument("site_path", metavar="[SITE]", type=PATH, default="site.toml")
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead.")
effort_option = click.option(
    "--effort",
    metavar="N",
    type=click.IntRange(min=1),
    help="Rounds of search, instead of a time limit. A seed then repeats exactly.",
)
yes_option = click.option(
    "-y", "--yes", is_flag=True, help="Replace an installed site's plan without asking."
)


def pairs(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, str] | None:
    """The callback of a repeatable NAME=VALUE option."""
    # A tag holds an equals sign of its own, so a role is what follows the last.
    split = str.rpartition if option.name == "roles" else str.partition
    found = {name.strip(): value.strip() for name, _, value in (split(text, "=") for text in texts)}
    if not all(found) or not all(found.values()):
        raise click.BadParameter("give two words with = between them.")
    return found or None


def warn(message: str) -> None:
    if message:
        click.echo(f"Warning: {message}", err=True)


def print_json(result: Mapping[str, object]) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False))


def timed_progress() -> Progress:
    """Progress on standard error, each line stamped with the seconds since this call."""
    started = time.monotonic()

    def show(message: str) -> None:
        click.echo(click.style(f"{time.monotonic() - started:6.1f} s  ", dim=True) + message, err=True)

    return show


def writable_plan_path(output: Path, site: "Site") -> Path:
    """Refuses a bad output path before the search, and not after it."""
    from planner.formats.site.own_files import not_own  # slow to import, and `--help` must be instant

    not_own(output, site)
    if output.is_dir() or output.suffix == ".png":
        raise InputError(f"{output}: -o needs the plan's file name, such as plan.geojson.")
    return in_a_folder(output)


def in_a_folder(output: Path) -> Path:
    if not output.parent.is_dir():
        raise InputError(
            f"{output}: there is no folder {output.parent}. Make it, or give another path with -o."
        )
    return output
