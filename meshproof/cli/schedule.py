"""`meshproof schedule`: a schedule alone, for a plan's nodes or else the map's."""

import time
from dataclasses import replace
from pathlib import Path

import click

from meshproof.cli import STARTED
from meshproof.cli.common import (
    PATH,
    SECONDS,
    effort_option,
    json_option,
    print_json,
    site_argument,
    timed_progress,
    warn,
    writable_plan_path,
    yes_option,
)
from meshproof.cli.recorded import ask_before_replacing, chosen_plan, own_plan
from planner import planning
from planner.check.schedule.as_given import table_notes
from planner.core.errors import InputError
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.formats.site.own_files import not_own, picture_beside
from planner.model.plan import Plan
from planner.model.site import Site
from planner.schedule.scheduling import METHODS
from planner.schedule.summary import describe

PICTURE_S = 1.0  # for drawing it


@click.command("schedule")
@site_argument
@click.argument("plan_path", metavar="[PLAN]", type=PATH, required=False)
@click.option("-o", "--output", type=PATH, help="The plan file to write.")
@click.option(
    "--time-limit", type=SECONDS, default=30.0, show_default=True, help="Seconds for the whole command."
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="auto",
    show_default=True,
    help="Annealing, an integer program, or Palopoli's method.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="The seed of the random numbers."
)
@effort_option
@click.option(
    "--spares", type=click.IntRange(0, 100_000), help="Say where this many spare nodes add most life."
)
@click.option("--picture", type=PATH, help="Also draw the result, as .png or .svg.")
@yes_option
@json_option
def command(
    site_path: Path,
    plan_path: Path | None,
    output: Path | None,
    time_limit: float,
    method: str,
    seed: int,
    effort: int | None,
    spares: int | None,
    picture: Path | None,
    yes: bool,
    as_json: bool,
) -> None:
    """Make a schedule for nodes that are already chosen: those of PLAN, or else the map's.

    The nodes are taken as they are, and so are your own tables of nodes by slots, where the site file names
    them as `file` under [schedule] or [tdma]. Nothing is written unless the schedule passes its check.
    """
    progress = timed_progress()
    site = _with_spares(load_site(site_path), spares)
    for warning in site.warnings:
        warn(warning)
    plan = chosen_plan(site, plan_path) if plan_path else _implied_plan(site, output)
    output = writable_plan_path(output or plan_path or site.plan_path, site)
    if picture is None and picture_beside(output, site).exists():
        picture = picture_beside(output, site)  # it would go on showing the old timeline
    if picture:
        from planner.picture import draw_plan  # matplotlib takes a second to load
        from planner.picture.sheet import format_of

        format_of(not_own(picture, site))  # refuses a wrong name before anything is written

    started_s = STARTED + ask_before_replacing(
        site, output, "a new schedule must be run and verified anew", yes
    )
    left_s = time_limit - (time.monotonic() - started_s) - (PICTURE_S if picture else 0)
    plan = planning.schedule(
        site, plan, time_limit=left_s, seed=seed, effort=effort, method=method, progress=progress
    )
    write_plan(plan, site, output)
    if picture:
        draw_plan(site, plan, picture)

    if as_json:
        print_json(_as_json(plan, output))
    else:
        unmet = [f"The plan is still marked as partial: {reason}" for reason in plan.unmet]
        click.echo("\n".join([*describe(plan), *table_notes(site, plan), *unmet, f"Wrote {output}"]))


def _with_spares(site: Site, spares: int | None) -> Site:
    schedule = site.settings.schedule
    if spares is None:
        return site
    if schedule is None or schedule.goal != "lifetime":
        raise InputError(f'{site.path}: --spares needs [schedule] goal = "lifetime".')
    if schedule.states("spares") and spares > schedule.spares:
        raise InputError(
            f"{site.path}: [schedule] has spares = {schedule.spares}; raise it, or lower --spares."
        )
    schedule = schedule.model_copy(update={"spares": spares})
    return replace(site, settings=site.settings.model_copy(update={"schedule": schedule}))


def _implied_plan(site: Site, output: Path | None) -> Plan | None:
    """The site's own plan, where the map has no nodes to schedule. Placed nodes are never written over."""
    if all(node.gateway for node in site.nodes):
        return own_plan(site)
    if output is None and _has_placed_nodes(site):
        raise InputError(
            f"{site.plan_path} has nodes that the map lacks, and they would be lost. "
            "Name it as PLAN to schedule them too, or write elsewhere with -o."
        )
    return None


def _has_placed_nodes(site: Site) -> bool:
    try:
        plan = own_plan(site)
        return plan is not None and not all(node.given for node in plan.nodes)
    except InputError as error:
        fix = f"{site.plan_path} was not written over. Mend or remove it, or write elsewhere with -o."
        raise InputError(*error.problems, fix) from error


def _as_json(plan: Plan, output: Path) -> dict[str, object]:
    return {
        "plan": str(output),
        "nodes": len(plan.nodes),
        "schedule": plan.schedule and plan.schedule.model_dump(mode="json", exclude={"next_hops"}),
        "tdma": plan.tdma and plan.tdma.model_dump(mode="json", exclude={"transmissions", "beacons"}),
    }
