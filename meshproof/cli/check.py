"""`meshproof check`"""

import math
import sys
from dataclasses import replace
from pathlib import Path

import click

from meshproof.cli.common import EXIT_STATUS, PATH, json_option, print_json, site_argument
from meshproof.cli.recorded import chosen_plan
from planner.check import CheckResult, check
from planner.check.whole import is_schedule_alone
from planner.core.wording import counted
from planner.formats.site.load import load_site
from planner.model.plan import Plan
from planner.model.site import Site


@click.command()
@site_argument
@click.argument("plan_path", metavar="[PLAN]", type=PATH, required=False)
@json_option
@click.option("--picture", metavar="FILE", type=PATH, help="Also draw the result, as .png or .svg.")
def command(site_path: Path, plan_path: Path | None, as_json: bool, picture: Path | None) -> None:
    """Check PLAN, ours or drawn by hand, against SITE. By default it is the plan.geojson beside SITE.

    Exit status: 0 it holds; 1 it does not; 2 bad input.
    """
    site = load_site(site_path)
    plan = chosen_plan(site, plan_path)
    result = check(site, plan)

    if picture:
        from planner.picture import draw_plan  # matplotlib takes a second to import

        unmet = tuple(problem.message for problem in result.problems)
        draw_plan(site, replace(plan, uncovered=result.uncovered, unmet=unmet, cost=result.cost), picture)

    if as_json:
        print_json(result.to_json())
    else:
        _show(site, plan, result)
    sys.exit(EXIT_STATUS["pass" if result.holds else "fail"])


def _show(site: Site, plan: Plan, result: CheckResult) -> None:
    verdict = "The plan holds" if result.holds else "The plan does not hold"
    if result.holds and is_schedule_alone(site, plan):
        verdict += " as a schedule for the map's own nodes"
    click.secho(f"{verdict}: {counted(len(plan.nodes), 'node')}, cost {result.cost:,.10g}.", bold=True)

    for covered in result.coverage:
        percent = math.floor(covered.fraction * 10_000 + 1e-6) / 100  # down, so a gap never reads as 100%
        by = f" by {covered.sensor}" if covered.sensor else ""
        asked = f", of {100 * covered.required:g}% required" if covered.required else ""
        click.echo(f"  Covered{by}: {percent:g}%{asked}.")
        if covered.longest_unseen_m is not None:
            click.echo(f"  The longest unseen stretch of trail is {math.ceil(covered.longest_unseen_m):,} m.")
    if result.airtime_share is not None:
        click.echo(f"  Reports and probes use about {result.airtime_share:.0%} of the channel at most.")
    for problem in result.problems:
        click.echo(f"  {problem.check}: {problem.message}")
    for note in result.notes:
        click.echo(f"  Note: {note}")
