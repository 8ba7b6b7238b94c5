"""`meshproof tradeoff`"""

from dataclasses import asdict
from pathlib import Path

import click

from meshproof.cli.common import (
    PATH,
    SECONDS,
    effort_option,
    in_a_folder,
    json_option,
    print_json,
    site_argument,
    timed_progress,
)
from meshproof.cli.tables import print_table
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.formats.site.own_files import not_own
from planner.picture.charts import trade_off_figure
from planner.picture.sheet import format_of, save
from planner.trade_off import Against, trade_off, what_to_trade

LABELS = {"energy": "mean current from all batteries, mA", "dsod": "DSOD, m"}


@click.command()
@site_argument
@click.option("-o", "--output", metavar="FILE", type=PATH, help="The plot's file. [default: tradeoff.png]")
@click.option(
    "--against",
    type=click.Choice(list(LABELS)),
    help="What to weigh against cost.",
)
@click.option(
    "--points",
    metavar="N",
    type=click.IntRange(2, 50),
    default=6,
    show_default=True,
    help="How many plans to make.",
)
@click.option(
    "--time-limit",
    metavar="S",
    type=SECONDS,
    default=90.0,
    show_default=True,
    help="Seconds for the whole command.",
)
@effort_option
@click.option(
    "--seed", metavar="N", type=int, default=0, show_default=True, help="The seed of the random numbers."
)
@json_option
def command(
    site_path: Path,
    output: Path | None,
    against: Against | None,
    points: int,
    time_limit: float,
    effort: int | None,
    seed: int,
    as_json: bool,
) -> None:
    """Plan SITE for several weights of cost against energy or DSOD, and plot what more money buys.

    Each plan is written beside the plot. Copy the one that you want over plan.geojson.
    """
    site = load_site(site_path)
    against = what_to_trade(site, against)
    output = output or site.folder / "tradeoff.png"
    format_of(output)  # refuses a bad suffix before the search
    in_a_folder(not_own(output, site))

    front = trade_off(
        site, against, points, time_limit=time_limit, seed=seed, effort=effort, progress=timed_progress()
    )
    rows = []
    for number, point in enumerate(front, 1):
        path = output.with_name(f"{output.stem}-{number}.geojson")
        write_plan(point.plan, site, path)
        weights = {"cost_weight": point.weights.cost, f"{against}_weight": getattr(point.weights, against)}
        rows.append({"plan": str(path), **weights, "nodes": len(point.plan.nodes), **asdict(point.figures)})
    costs = [point.plan.cost for point in front]
    others = [point.other for point in front]
    save(trade_off_figure(site, costs, others, LABELS[against]), output)

    if as_json:
        print_json({"against": against, "plot": str(output), "points": rows})
    else:
        print_table(f"Cost against {against}", [row | {"plan": Path(row["plan"]).name} for row in rows])
        click.echo(f"Wrote {output}, and those plans beside it.")
