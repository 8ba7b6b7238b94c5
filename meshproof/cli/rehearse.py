"""`meshproof rehearse`"""

import sys
from pathlib import Path
from typing import get_args

import click

from meshproof.cli.common import EXIT_STATUS, PATH, site_argument, timed_progress
from meshproof.cli.recorded import chosen_plan, own_plan
from meshproof.cli.simulating import list_results, seed_option, simulating, staged
from meshproof.testbed.devices.camera import Source
from meshproof.testbed.faults.kinds import KINDS, Fault
from meshproof.testbed.preparation import conditions_from, copy_site, exactly, plan_to_rehearse
from meshproof.testbed.workspace import SITE_FOLDER
from meshproof.testbed.world.conditions import KEYS
from planner.core.errors import InputError
from planner.formats.site.load import load_site

FAULTS_HELP = "\b\nFaults, and what SIZE means for each, with its default:\n" + "\n".join(
    f"  {name:14}{kind.size_means} ({kind.usual_size:g})".replace("(inf)", "(at once)")
    for name, kind in KINDS.items()
)
WORLD_HELP = "\b\nWhat --world may state:\n" + "\n".join(
    f"  {name:14}{key.means}" for name, key in KEYS.items()
)


class TakesSeveralFaults(click.Command):
    """Reads `--fault A B` as `--fault A --fault B`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        words: list[str] = []
        for word in args:
            follows_a_fault = words[-2:-1] == ["--fault"]
            words += ["--fault", word] if follows_a_fault and word.partition("=")[0] in KINDS else [word]
        return super().parse_args(ctx, words)


@click.command("rehearse", cls=TakesSeveralFaults, epilog=f"{FAULTS_HELP}\n\n{WORLD_HELP}")
@site_argument
@click.option(
    "--out", type=PATH, required=True, metavar="DIR", help="The folder for the report and truth.json."
)
@click.option("--fault", "fault_texts", multiple=True, metavar="KIND[=SIZE]…", help="What goes wrong.")
@click.option(
    "--world",
    "world_texts",
    multiple=True,
    metavar="KEY=VALUE",
    help="The real hardware, or the day's conditions.",
)
@click.option("--plan", "plan_path", type=PATH, metavar="FILE", help="Rehearse exactly this plan, or stop.")
@seed_option
@click.option("--repair", is_flag=True, help="Then replan, repair and verify again.")
@click.option("--checkpoints", is_flag=True, help="Visit checkpoints instead of walking continuously.")
@click.option(
    "--cameras",
    type=click.Choice(get_args(Source)),
    help="Render all frames, some from three cameras, or none. [default: by size]",
)
def command(
    site_path: Path,
    out: Path,
    plan_path: Path | None,
    fault_texts: tuple[str, ...],
    world_texts: tuple[str, ...],
    seed: int,
    repair: bool,
    checkpoints: bool,
    cameras: Source | None,
) -> None:
    """Plan, install, survey, run and verify a copy of SITE on simulated devices.

    It rehearses the site's own plan where there is one that holds, and says so first where it does not.
    Nothing beside SITE is changed.
    """
    progress = timed_progress()
    faults = [Fault.parse(text.strip()) for texts in fault_texts for text in texts.split(",")]
    conditions = conditions_from(text.strip() for texts in world_texts for text in texts.split(","))
    site = load_site(site_path)
    if site.folder.resolve() == (out / SITE_FOLDER).resolve():
        raise InputError(f"{site.path}: a rehearsal into {out} would replace it; give --out another folder.")

    given = (
        chosen_plan(site, plan_path) if plan_path else None
    )  # before the last rehearsal's files are cleared

    with simulating(out) as workspace:
        copy = copy_site(site, workspace.site_folder, {fault.kind for fault in faults}, progress)
        if given and plan_path:
            plan, notice = exactly(given, plan_path, site, copy)
        else:
            plan, notice = plan_to_rehearse(site, copy, lambda: own_plan(site), seed, progress)
        with staged(
            workspace, copy, plan, faults, seed, progress, cameras, notice, conditions, checkpoints
        ) as story:
            verdict = story.tell(repair)

    list_results(out)
    sys.exit(EXIT_STATUS[verdict])
