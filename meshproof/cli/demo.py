"""`meshproof demo`"""

import sys
import time
from contextlib import suppress
from pathlib import Path

import click

from meshproof.cli.common import EXIT_STATUS, PATH, timed_progress
from meshproof.cli.simulating import Stopped, list_results, seed_option, show_address, simulating, staged
from meshproof.testbed.demo_site import site_writer
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.fleet import TICK_S, Fleet
from meshproof.testbed.preparation import new_plan
from planner.core.shell import typed
from planner.core.wording import counted
from planner.formats.site.load import load_site
from planner.model.plan import Plan

FAULTS = (Fault.parse("weak-radios"), Fault.parse("dead-camera"))


@click.command("demo")
@click.option("--map", "map_path", type=PATH, metavar="FILE", help="A map to use instead of the example.")
@click.option(
    "--out",
    type=PATH,
    default="demo-output",
    show_default=True,
    metavar="DIR",
    help="The folder for the reports.",
)
@click.option(
    "--crs", help="The map's coordinate system: local for plain metres, or a code such as EPSG:25832."
)
@click.option("--exit", "exit_when_done", is_flag=True, help="Stop serving the pages at the end.")
@seed_option
def command(map_path: Path | None, crs: str | None, out: Path, exit_when_done: bool, seed: int) -> None:
    """Run the whole loop on simulated devices.

    It plans a site, installs it and measures it. The radios turn out weaker than their data sheet and one
    camera is dead, so it calibrates, replans, carries out the work order and verifies again.
    """
    progress = timed_progress()
    write_site = site_writer(map_path, crs)

    with simulating(out) as workspace:
        site = load_site(write_site(workspace.site_folder))
        progress(f"Planning {site.name}, of {site.area.area:,.0f} m². The first run compiles the search.")
        plan = new_plan(site, seed, progress)
        progress(f"The plan passes its check: {_sizes(plan)}.")

        faults = FAULTS if len(plan.nodes) > 1 else ()
        with staged(workspace, site, plan, faults, seed, progress) as story:
            verdict = story.tell(repair=True)
            list_results(out)
            show_address("Dashboard", story.rehearsal.station.ready.dashboard_url)
            show_address("Installer page", story.rehearsal.station.ready.installer_url)

            if sys.stdout.isatty() and not exit_when_done:
                click.echo("The simulated network is still running. Ctrl-C stops it.")
                _keep_running(story.rehearsal.field.fleet)

    again = typed("meshproof", "serve", site.path, "--host", "127.0.0.1")
    click.echo(f"Those pages have closed. To open them again: {again}")
    sys.exit(EXIT_STATUS[verdict])


def _sizes(plan: Plan) -> str:
    sizes = [counted(len(plan.nodes), "node"), counted(len(plan.links), "link")]
    if plan.schedule:
        sizes.append(f"a sleep schedule of {counted(plan.schedule.slots, 'slot')}")
    if plan.tdma:
        sizes.append(f"a TDMA frame of {counted(plan.tdma.slots, 'slot')}")
    return ", ".join(sizes)


def _keep_running(fleet: Fleet) -> None:
    """At the pace of real time, until stopped."""
    with suppress(Stopped):
        while True:
            started_s = time.monotonic()
            fleet.run_for(TICK_S)
            time.sleep(max(0.0, started_s + TICK_S - time.monotonic()))
