"""`meshproof links`"""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
import numpy as np

from meshproof.cli.common import PATH, json_option, print_json, site_argument
from meshproof.cli.recorded import chosen_plan
from meshproof.cli.tables import print_table
from planner.check import check
from planner.check.design import lifetimes_days, link_loads_kbps
from planner.core.errors import InputError
from planner.core.wording import shown, suggestion
from planner.formats.site.load import load_site
from planner.formats.site.own_files import not_own
from planner.model.bill import bill_of_materials, routing_tables, totals_of
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.picture.charts import profile_figure
from planner.picture.sheet import save
from planner.radio.beams import serving_antennas
from planner.radio.prediction import weaker_rssi_dbm

Row = dict[str, Any]

TITLES = {
    "links": "Links",
    "antennas": "Antennas",
    "routing": "Routing tables",
    "batteries": "Batteries",
    "bill": "Bill of materials",
    "totals": "Total of the lines that have a price",
}
BILL_COLUMNS = ("item", "detail", "quantity", "unit_cost", "cost", "to_order", "total", "currency")


@click.command()
@site_argument
@click.argument("plan_path", metavar="[PLAN]", type=PATH, required=False)
@click.option("--profile", metavar="A B", nargs=2, help="Draw the ground between these two nodes instead.")
@click.option("-o", "--output", metavar="FILE", type=PATH, help="The profile's file. [default: profile.png]")
@json_option
def command(
    site_path: Path,
    plan_path: Path | None,
    profile: tuple[str, str] | None,
    output: Path | None,
    as_json: bool,
) -> None:
    """List PLAN's links, antennas, routing tables, batteries and bill of materials."""
    if output and not profile:
        raise click.UsageError("-o names the picture that --profile draws.")
    site = load_site(site_path)
    plan = chosen_plan(site, plan_path)
    if profile:
        path = not_own(output or site.folder / "profile.png", site)
        _draw_profile(site, plan, profile, path)
        if as_json:
            print_json({"profile": str(path)})
        else:
            click.echo(f"Wrote {path}.")
        return

    if not check(site, plan).holds:
        click.echo("Warning: this plan does not hold; `meshproof check` says why.", err=True)
    bill = bill_of_materials(site, plan)
    tables = {
        "links": _links(site, plan),
        "antennas": _antennas(site, plan),
        "routing": [asdict(entry) for entry in routing_tables(plan)],
        "batteries": [
            {"node": name, "days": math.floor(days)} for name, days in lifetimes_days(site, plan).items()
        ],
        "bill": [line.to_json() for line in bill],
        "totals": [{"currency": currency, "total": total} for currency, total in totals_of(bill).items()],
    }
    if as_json:
        print_json(tables)
    else:
        tables["bill"] = [{key: row[key] for key in BILL_COLUMNS} for row in tables["bill"]]
        for name, rows in tables.items():
            print_table(TITLES[name], rows)


def _links(site: Site, plan: Plan) -> list[Row]:
    levels_dbm = weaker_rssi_dbm(site, plan.nodes, plan.links)
    loads_kbps = link_loads_kbps(site, plan)
    return [
        {
            "a": a,
            "b": b,
            "length_m": round(math.dist(plan.by_id[a].xy, plan.by_id[b].xy), 1),
            **_heights(site, plan.by_id[a], plan.by_id[b]),
            "rssi_dbm": levels_dbm.get((a, b)),
            "load_kbps": loads_kbps.get(frozenset((a, b))) or None,
        }
        for a, b in plan.links
    ]


def _heights(site: Site, a: Node, b: Node) -> Row:
    return {"height_a_m": site.height_m(a), "height_b_m": site.height_m(b)} if site.mounts else {}


def _antennas(site: Site, plan: Plan) -> list[Row]:
    row = {node.id: number for number, node in enumerate(plan.nodes)}
    ways = [way for a, b in plan.links for way in ((a, b), (b, a))]
    pairs = np.array([(row[a], row[b]) for a, b in ways], np.int64).reshape(-1, 2)
    served = list(zip(ways, serving_antennas(site, plan.nodes, pairs), strict=True))
    return [
        {
            "node": node.id,
            **asdict(antenna),
            "mast_m": site.height_m(node),
            "serves": [b for (a, b), own in served if a == node.id and own == index],
        }
        for node in plan.nodes
        for index, antenna in enumerate(node.antennas)
    ]


def _draw_profile(site: Site, plan: Plan, names: tuple[str, str], path: Path) -> None:
    for name in names:
        if name not in plan.by_id:
            raise InputError(f"--profile: the plan has no node {shown(name)}; {suggestion(name, plan.by_id)}")
    a, b = (plan.by_id[name] for name in names)
    if a.xy == b.xy:
        raise InputError("--profile: both ends are at one place; name two different nodes.")
    save(profile_figure(site, a, b), path)
