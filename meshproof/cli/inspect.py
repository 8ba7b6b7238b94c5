"""`meshproof inspect`"""

from collections.abc import Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import click

from meshproof.cli.common import PATH, json_option, print_json, site_argument
from meshproof.starter.facts import facts_of, rows_of, warnings_of
from planner.core.wording import shown, some_of
from planner.formats.site.load import load_site
from planner.methods.ghosh.site_metrics import site_metrics_of
from planner.model.site import Site

MOST_DETAILS_SHOWN = 20
_METRICS = "obstacle extent {obstacle_extent:.0%}, γ {gamma:.1f} on {cell_m:.3g} m cells, β {beta:.3g}"


@click.command()
@site_argument
@json_option
@click.option("--picture", metavar="FILE", type=PATH, help="Also draw the result, as .png or .svg.")
def command(site_path: Path, as_json: bool, picture: Path | None) -> None:
    """Show what was read from SITE and its maps."""
    site = load_site(site_path)
    if picture:
        from planner.picture import draw_site  # matplotlib takes a second to import

        draw_site(site, picture)

    if as_json:
        print_json(facts_of(site) | metrics_facts(site))
    else:
        show_site(site, with_metrics=True)


def metrics_facts(site: Site) -> dict[str, Any]:
    """The figures by which Ghosh chooses among the published placement methods."""
    metrics = site_metrics_of(site)
    return {
        "obstacle_extent": metrics.extent,
        "gamma": metrics.gamma,
        "beta": metrics.beta,
        "cell_m": round(metrics.cell_m, 3),
        "open_cells": metrics.open_cells,
        "ghosh_method": metrics.method,
    }


def show_site(site: Site, with_metrics: bool = False) -> None:
    rows = rows_of(site)
    if with_metrics and (metrics := metrics_facts(site))["beta"]:
        rows["regime"] = _METRICS.format_map(metrics)
        rows["Ghosh picks"] = (
            "milp or smc" if metrics["ghosh_method"] == "either" else metrics["ghosh_method"]
        )

    click.secho(site.name, bold=True)
    for name, value in rows.items():
        click.echo(f"  {name:<13}{value}")
    parts = {name: details for name, details in site.part_details.items() if details}
    for noun, details in (("node", site.node_details), ("part", parts)):
        _show_details(noun, details)
    for warning in warnings_of(site):
        click.echo(f"Warning: {warning}")


def _show_details(noun: str, details: Mapping[str, Mapping[str, str]]) -> None:
    for name, cells in islice(details.items(), MOST_DETAILS_SHOWN):
        said = some_of([f"{shown(heading)[1:-1]} {shown(text)}" for heading, text in cells.items()], 8)
        click.echo(f"  {noun:<13}{shown(name)}: {said}")
    if len(details) > MOST_DETAILS_SHOWN:
        click.echo(f"  {'':<13}and {len(details) - MOST_DETAILS_SHOWN:,} more, which `inspect --json` lists")
