"""`meshproof plan`"""

import atexit
import gc
import math
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

import click

from meshproof.cli import STARTED
from meshproof.cli.common import (
    EXIT_STATUS,
    PATH,
    SECONDS,
    json_option,
    print_json,
    site_argument,
    timed_progress,
    warn,
    writable_plan_path,
)
from meshproof.cli.recorded import ask_before_replacing, yes_option
from meshproof.cluster import cluster_workers
from planner import planning
from planner.core.progress import Progress
from planner.core.wording import counted
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.formats.site.own_files import picture_beside
from planner.model.plan import Plan
from planner.model.site import Site
from planner.picture import draw_plan
from planner.planning import METHODS
from planner.radio.airtime import estimate_airtime
from planner.schedule.summary import describe

_WRITING_S, _WRITING_S_PER_KM2 = 0.8, 1.5  # the plan file and its picture
_OVERDUE_S = 1.0
_OVERDUE = (
    "The time limit has passed, but a first plan is always finished and checked. "
    "Large sites, and the first run after installation, take longer."
)


@click.command()
@site_argument
@click.option("-o", "--output", metavar="PLAN", type=PATH, help="Where to write it.  [default: beside SITE]")
@click.option(
    "--time-limit", metavar="S", type=SECONDS, default=30.0, show_default=True, help="For the whole command."
)
@click.option(
    "--effort",
    metavar="N",
    type=click.IntRange(min=1),
    help="Sweeps of the site, instead of a time limit. A seed then repeats exactly.",
)
@click.option("--seed", metavar="N", type=int, default=0, show_default=True)
@click.option("--method", type=click.Choice(METHODS), default="auto", show_default=True)
@click.option(
    "--jobs", metavar="N", type=click.IntRange(min=1), help="Local processes.  [default: one a core]"
)
@click.option("--cluster", metavar="URL", help="Run tiles on this Dask scheduler's workers.")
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
    progress = timed_progress()
    site = load_site(site_path)
    for warning in site.warnings:
        warn(warning)
    output = writable_plan_path(output or site.plan_path, site)
    consequence = "a node that a fresh plan puts elsewhere stops counting as installed"
    started_s = STARTED + ask_before_replacing(site, output, consequence, yes)

    with (
        nullcontext() if effort else _saying_if_overdue(started_s + time_limit, progress),
        cluster_workers(cluster) if cluster else nullcontext() as workers,
    ):
        plan = planning.plan(
            site,
            time_limit=_planning_s(site, time_limit, started_s),
            seed=seed,
            method=method,
            jobs=jobs,
            effort=effort,
            workers=workers,
            progress=progress,
        )

    write_plan(plan, site, output)
    picture = picture_beside(output, site)
    draw_plan(site, plan, picture)

    airtime = estimate_airtime(site, plan)
    if airtime and airtime.warning:
        click.echo(f"Warning: {airtime.warning}", err=True)
    if as_json:
        print_json({**_as_json(plan, output, picture), "airtime_share": airtime and airtime.share})
    else:
        click.echo("\n".join([*_summary(plan), f"Wrote {output} and {picture}."]))
    sys.exit(EXIT_STATUS["fail" if plan.partial else "pass"])


def _planning_s(site: Site, time_limit: float, started_s: float) -> float:
    """What is left of the limit after starting up, less the time to write the files."""
    starting_s = time.monotonic() - started_s  # which also shows how slow this machine is
    drawing_s = starting_s / 2 + _WRITING_S_PER_KM2 * site.area.area / 1e6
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


def _gap(plan: Plan) -> float | None:
    if plan.lower_bound is None:
        return None
    return (plan.cost - plan.lower_bound) / plan.cost if plan.cost else 0.0


def _by_mount(plan: Plan) -> dict[str, int]:
    """How many new nodes are on each, the commonest first."""
    return dict(Counter(node.mount for node in plan.nodes if node.mount and not node.given).most_common())


def _summary(plan: Plan) -> list[str]:
    new = Counter(node.device for node in plan.nodes if not node.given)
    parts = [f"{count:,} {device}" for device, count in new.items()]
    if given := len(plan.nodes) - new.total():
        parts.append(f"{given:,} already in place")
    title = "PARTIAL PLAN, the requirements cannot be met" if plan.partial else "The plan holds"
    lines = [f"{counted(len(plan.nodes), 'node')} ({', '.join(parts) or 'none'}), cost {plan.cost:,.10g}"]

    if mounts := _by_mount(plan):
        lines.append(f"Mounts: {', '.join(f'{count:,} {name}' for name, count in mounts.items())}.")
    if plan.optimal:
        lines.append(f"Optimal, relative to {plan.bound_basis}.")
    elif plan.lower_bound is not None:
        lines.append(
            f"Lower bound {plan.lower_bound:,.6g}, gap {_gap(plan):.1%}, relative to {plan.bound_basis}."
        )
    if plan.uncovered:
        area_m2 = math.ceil(sum(part.shape.area for part in plan.uncovered))
        lines.append(f"Left short: {area_m2:,} m² in {counted(len(plan.uncovered), 'place')}.")
    lines += [*plan.notes, *describe(plan), *plan.unmet]
    return [click.style(f"{title}: {lines[0]}.", bold=True), *(f"  {line}" for line in lines[1:])]


def _as_json(plan: Plan, output: Path, picture: Path) -> dict[str, object]:
    return {
        "holds": not plan.partial,
        "nodes": len(plan.nodes),
        "mounts": _by_mount(plan),
        "cost": plan.cost,
        "lower_bound": plan.lower_bound,
        "gap": _gap(plan),
        "bound_basis": plan.bound_basis,
        "optimal": plan.optimal,
        "unmet": plan.unmet,
        "notes": plan.notes,
        "plan": str(output),
        "picture": str(picture),
    }
