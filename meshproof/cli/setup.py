"""`meshproof setup`, which the dashboard's set-up page runs as a job."""

import json
import os
from pathlib import Path

import click

from meshproof.cli.common import PATH, print_json, site_argument
from meshproof.starter.setup import openstreetmap
from meshproof.starter.setup.change import Change
from meshproof.starter.setup.folder import applied
from meshproof.starter.setup.telling import told
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.formats.site.own_files import uploads_folder

LOW_PRIORITY = 10


@click.command("setup")
@site_argument
@click.option("--change", "change_json", metavar="JSON", default="{}", help="The change, as for the API.")
@click.option("--prices", metavar="FILE", type=PATH, help="Instead, write what each choice costs in nodes.")
@click.option(
    "--overpass",
    metavar="URL",
    envvar="MESHPROOF_OVERPASS",
    show_envvar=True,
    default=openstreetmap.OVERPASS_URL,
    help="The server for fetching OpenStreetMap.",
)
def command(site_path: Path, change_json: str, prices: Path | None, overpass: str) -> None:
    """Take in the maps that were dropped on the dashboard, apply a change of its form, and print JSON.

    A change with which SITE would not load is not made, and `refused` says why.
    """
    site_path = (site_path / "site.toml" if site_path.is_dir() else site_path).absolute()
    if prices:
        _write_prices(site_path, prices)
        return

    refused: list[str] = []
    try:
        change = Change.parse(change_json)
        if change.fetch:
            _fetch(change.fetch, overpass, uploads_folder(site_path.parent))
    except InputError as error:
        change, refused = Change(), list(error.problems)

    click.echo("Reading the maps", err=True)
    outcome = applied(site_path, change)
    outcome.refused[:0] = refused
    print_json(told(outcome, site_path.parent))


def _fetch(square: openstreetmap.Square, url: str, uploads: Path) -> None:
    click.echo("Fetching from OpenStreetMap", err=True)
    content = openstreetmap.fetch(square, url)
    uploads.mkdir(parents=True, exist_ok=True)
    replace_file(uploads / openstreetmap.FILE_NAME, content)


def _write_prices(site_path: Path, output: Path) -> None:
    """After each one, so that the page shows them as they come."""
    from meshproof.starter.setup.prices import prices_of  # the solvers are slow to import

    if hasattr(os, "nice"):
        os.nice(LOW_PRIORITY)
    found = []
    for price in prices_of(site_path):
        found.append(price._asdict())
        replace_file(output, json.dumps({"prices": found}))
