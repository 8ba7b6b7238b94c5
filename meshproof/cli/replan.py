"""`meshproof replan`"""

import sys
from dataclasses import asdict, replace
from pathlib import Path

import click

from controller.replanning import describe, replan
from controller.replanning.places import is_elsewhere
from controller.store import Store
from controller.store.revisions import plan_file_trouble
from meshproof.cli.common import (
    PATH,
    SECONDS,
    json_option,
    print_json,
    site_argument,
    timed_progress,
    warn,
    writable_plan_path,
)
from planner.core.wording import counted
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.model.plan import Plan
from planner.model.site import Site


@click.command("replan")
@site_argument
@click.option(
    "--time-limit",
    type=SECONDS,
    default=30.0,
    show_default=True,
    metavar="S",
    help="Seconds for the whole command.",
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="The seed of the random numbers."
)
@click.option(
    "--spares",
    type=click.IntRange(min=0),
    metavar="N",
    help="The spare Pis of each device. [default: by stock]",
)
@click.option(
    "-o", "--output", type=PATH, metavar="FILE", help="Write a draft here, and leave the plan in force."
)
@json_option
def command(
    site_path: Path, time_limit: float, seed: int, spares: int | None, output: Path | None, as_json: bool
) -> None:
    """Make the next plan revision, round the nodes that stand, and its work order."""
    progress = timed_progress()
    site = load_site(site_path)
    output = output and writable_plan_path(output, site)

    with Store(site.folder, warn=warn) as store:
        revision = store.adopt(site)
        warn(plan_file_trouble(revision))
        plan, evidence = revision.plan, store.evidence(revision)
        revised = replan(
            revision.site,
            plan,
            evidence,
            time_limit,
            seed=seed,
            spares=spares,
            reserved_ids=store.node_ids(),
            progress=progress,
        )

        path = None if revised is plan else output or site.plan_path
        if path:
            # After a revert, the next number may be taken.
            revised = replace(revised, revision=store.revisions.next_number())
            _write(revised, revision.site, path, store)

    if as_json:
        tasks = [asdict(task) for task in revised.work_order] if path else []
        print_json(
            {
                "revision": revised.revision,
                "plan": path and str(path),
                "work_order": tasks,
                "unmet": revised.unmet,
                "notes": revised.notes,
            }
        )
    elif path:
        _show(revision.site, revised, path)
    else:
        click.echo(f"The evidence calls for no change to revision {plan.revision}.")
        click.echo("If `meshproof verify` leaves a check not tested, it needs more evidence, not a new plan.")
    sys.exit(1 if revised.partial else 0)


def _write(plan: Plan, site: Site, path: Path, store: Store) -> None:
    if path.resolve() == site.plan_path.resolve():
        store.write_draft(site, plan)
        store.adopt(load_site(site.path))
        return

    write_plan(plan, site, path)
    if any(node.id not in plan.by_id or is_elsewhere(node, plan.by_id[node.id]) for node in site.nodes):
        warn(
            f"{path} moves one of the map's own nodes, so it holds only once accepted, or replanned without "
            "-o."
        )


def _show(site: Site, plan: Plan, path: Path) -> None:
    sizes = f"{counted(len(plan.nodes), 'node')}, {counted(len(plan.work_order), 'task')}"
    click.echo(f"Revision {plan.revision}: {sizes}. Written to {path}.")
    for number, task in enumerate(plan.work_order, start=1):
        click.echo(f"{number:3}. {describe(site, plan, task)}")
    if not plan.work_order:
        click.echo("Nobody needs to go out: only the links, routes or schedule have changed.")
    for note in plan.notes:
        click.echo(f"Note: {note}")
    for reason in plan.unmet:
        click.echo(f"Still unmet: {reason}")
