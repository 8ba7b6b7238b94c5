"""`meshproof plan`"""

import atexit
import gc
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import click

from meshproof.cli import STARTED
from meshproof.cli.common import (
    EXIT_STATUS,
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
from meshproof.cluster import cluster_workers
from planner.core.progress import Progress
from planner.placement.workers import Workers, collect_garbage_seldom, local_workers
from planner.settings.methods import METHODS, SCHEDULE_METHODS

_WRITING_S, _WRITING_S_PER_KM2 = 0.2, 0.5  # the plan file and its picture
_WORTH_AN_EARLY_START_S = 6.0
_OVERDUE_S = 1.0
_OVERDUE = (
    "The time limit has passed, but a first plan is always finished and checked. "
    "Large sites, and the first run after installation, take longer."
)


@click.command()
@site_argument
@click.option("-o", "--output", metavar="PLAN", type=PATH, help="The plan file to write.")
@click.option(
    "--time-limit",
    metavar="S",
    type=SECONDS,
    default=30.0,
    show_default=True,
    help="Seconds for the whole command.",
)
@effort_option
@click.option(
    "--seed", metavar="N", type=int, default=0, show_default=True, help="The seed of the random numbers."
)
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="auto",
    show_default=True,
    help="auto is our search and greedy its first layout; the others are published methods.",
)
@click.option(
    "--jobs", metavar="N", type=click.IntRange(min=1), help="How many processes. [default: all cores]"
)
@click.option(
    "--cluster",
    metavar="URL",
    help="Search on this Dask cluster, which needs this version of meshproof[cluster].",
)
@yes_option
@json_option
def command(
    site_path: Path,
    output: Path | None,
    time_limit: float,
    effort: int | None,
    seed: int,
    method: str,
    jobs: int | None,
    cluster: str | None,
    yes: bool,
    as_json: bool,
) -> None:
    """Find the cheapest nodes that cover SITE and stay connected, with their routes and schedule.

    Writes the plan, and a picture of it beside that. Ctrl-C keeps the best plan so far.

    Exit status: 0 done; 1 the requirements cannot be met, and the plan is marked partial; 2 bad input.
    """
    atexit.register(gc.freeze)  # otherwise Python spends half a second tidying up after the solvers
    collect_garbage_seldom()
    progress = timed_progress()

    with ExitStack() as stack:
        workers: Workers | None = None
        searches = method in ("auto", *SCHEDULE_METHODS)
        if searches and not (cluster or effort) and time_limit >= _WORTH_AN_EARLY_START_S:
            workers = stack.enter_context(local_workers(jobs))

        # These take a second or two, in which the workers start on the other cores.
        from meshproof.cli.plan_summary import summary, summary_json
        from meshproof.cli.recorded import ask_before_replacing
        from planner import planning
        from planner.formats.plan.plan_file import write_plan
        from planner.formats.site.load import load_site
        from planner.formats.site.own_files import picture_beside
        from planner.picture import draw_plan
        from planner.radio.airtime import estimate_airtime

        site = load_site(site_path)
        for warning in site.warnings:
            warn(warning)
        output = writable_plan_path(output or site.plan_path, site)
        consequence = "a node that a fresh plan puts elsewhere stops counting as installed"
        started_s = STARTED + ask_before_replacing(site, output, consequence, yes)

        if not effort:
            stack.enter_context(_saying_if_overdue(started_s + time_limit, progress))
        plan = planning.plan(
            site,
            time_limit=_planning_s(site.area.area, time_limit, started_s),
            seed=seed,
            method=method,
            jobs=jobs,
            effort=effort,
            workers=stack.enter_context(cluster_workers(cluster)) if cluster else workers,
            progress=progress,
        )

    write_plan(plan, site, output)
    picture = picture_beside(output, site)
    draw_plan(site, plan, picture)

    airtime = estimate_airtime(site, plan)
    if airtime and airtime.warning:
        click.echo(f"Warning: {airtime.warning}", err=True)
    if as_json:
        print_json({**summary_json(plan, output, picture), "airtime_share": airtime and airtime.share})
    else:
        click.echo("\n".join([*summary(plan), f"Wrote {output} and {picture}."]))
    sys.exit(EXIT_STATUS["fail" if plan.partial else "pass"])


def _planning_s(area_m2: float, time_limit: float, started_s: float) -> float:
    """What is left of the limit after starting up, less the time to write the files."""
    starting_s = time.monotonic() - started_s  # which also shows how slow this machine is
    drawing_s = starting_s / 6 + _WRITING_S_PER_KM2 * area_m2 / 1e6
    return max(time_limit - starting_s - _WRITING_S - min(drawing_s, time_limit / 15), 0.01)


@contextmanager
def _saying_if_overdue(deadline_s: float, progress: Progress) -> Iterator[None]:
    seconds = deadline_s + _OVERDUE_S - time.monotonic()
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), progress, [_OVERDUE])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
