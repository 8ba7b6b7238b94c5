"""`meshproof demo`"""

import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import click

from controller.fusion.tracker import STEP_S
from meshproof.cli.common import EXIT_STATUS, PATH, timed_progress
from meshproof.cli.simulating import Stopped, list_results, seed_option, show_address, simulating, staged
from meshproof.testbed.demo_site import BUSY_DAY, site_writer
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.preparation import new_plan
from meshproof.testbed.watch import Watch
from meshproof.testbed.world.conditions import USUAL_CONDITIONS, Conditions
from planner.core.shell import typed
from planner.core.wording import counted
from planner.formats.site.load import load_site
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot
from planner.picture import plan_figure
from planner.picture.sheet import rendered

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

    It plans a site, installs it, and walks it with a phone, in wind and among passers-by. The radios turn out
    weaker than their data sheet and one camera is dead, so it calibrates, replans, carries out the work order
    and verifies again. Then it puts people on the map, and one of them raises an alert. On a terminal the
    network goes on running, with its dashboard on loopback, until Ctrl-C. Work that you order there is not
    carried out.

    On a map of your own it asks for two cameras on 98% of the ground, asleep one slot in four, with no
    mounts. Above 10 ha the ranges grow with the area, which keeps the simulation to minutes.
    """
    progress = timed_progress()
    write_site = site_writer(map_path, crs)

    with simulating(out) as workspace:
        site = load_site(write_site(workspace.site_folder))
        progress(f"Planning {site.name}, of {site.area.area:,.0f} m². The first run compiles the search.")
        plan = new_plan(site, seed, progress)
        progress(f"The plan passes its check: {_sizes(plan)}.")
        for line in _features(site, plan):
            progress(f"  {line}")
        workspace.publish("plan.png", rendered(plan_figure(site, plan), "png"))

        day = USUAL_CONDITIONS if map_path else BUSY_DAY
        progress(_weather(site, day))
        faults = FAULTS if len(plan.nodes) > 1 else ()
        with staged(workspace, site, plan, faults, seed, progress, conditions=day) as story:
            verdict = story.tell(repair=True)
            watch = story.watch_people()
            click.echo()
            list_results(out)
            show_address("Dashboard", story.rehearsal.station.ready.dashboard_url)
            show_address("Installer page", story.rehearsal.station.ready.installer_url)

            if sys.stdout.isatty() and not exit_when_done:
                click.echo("The simulated network is still running, with people on its map. Ctrl-C stops it.")
                _keep_running(watch)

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


def _features(site: Site, plan: Plan) -> list[str]:
    lines = []
    if mounts := Counter(node.mount for node in plan.nodes if node.mount):
        lines.append(f"Mounts: {', '.join(f'{count} on a {name}' for name, count in mounts.most_common())}.")
    if plan.schedule and holds_in_every_slot(site):
        lines.append("Cameras sleep in turns, and no slot is blind: those awake give the coverage asked for.")
    return lines


def _weather(site: Site, day: Conditions) -> str:
    phone = f"a phone's GPS is good to {day.gps_m:g} m in the open"
    if site.frame.is_local:
        phone = "the walker taps the map for want of GPS"
    return (
        f"On the simulated day {phone}, there are {day.people_per_ha:.1f} passers-by to the hectare, and "
        f"wind gives each camera {day.wind:g} false tracks an hour."
    )


def _keep_running(watch: Watch) -> None:
    """At the pace of real time, until stopped."""
    with suppress(Stopped):
        while True:
            started_s = time.monotonic()
            watch.go_on(STEP_S)
            time.sleep(max(0.0, started_s + STEP_S - time.monotonic()))
