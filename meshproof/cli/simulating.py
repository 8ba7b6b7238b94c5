"""What `demo` and `rehearse` share."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import click
import cv2

from controller.core.signals import on_stop_signal
from controller.verification import Verification
from meshproof.cli.verify import WIDTH, show_verdicts
from meshproof.testbed.api import ControllerError
from meshproof.testbed.devices.camera import Source
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.rehearsal import rehearsal_of, source_for
from meshproof.testbed.station import serve
from meshproof.testbed.story import Story
from meshproof.testbed.workspace import RESULTS, Workspace
from meshproof.testbed.world.conditions import USUAL_CONDITIONS, Conditions
from planner.core.progress import Progress
from planner.core.wording import counted
from planner.model.plan import Plan
from planner.model.site import Site

CAMERAS = {
    "frames": "cameras render fisheye frames for the agent's detector",
    "mixed": "three cameras render a stretch of fisheye frames for the agent's detector",
    "direct": "cameras hand over detections without rendering frames",
}

seed_option = click.option(
    "--seed", type=click.IntRange(min=0), default=0, metavar="N", help="The seed of the random numbers."
)


class Stopped(BaseException):
    """Not a KeyboardInterrupt, which the planner takes as leave to go on with its best plan so far."""


@contextmanager
def simulating(out: Path) -> Iterator[Workspace]:
    """Ctrl-C, SIGTERM and a closed terminal all unwind, so that everything started is stopped."""

    def stop() -> None:
        raise Stopped

    try:
        workspace = Workspace(out)
        with on_stop_signal(stop), workspace.claimed():
            yield workspace
    except Stopped:
        raise KeyboardInterrupt from None
    except ControllerError as error:
        raise click.ClickException(str(error)) from error


@contextmanager
def staged(
    workspace: Workspace,
    site: Site,
    plan: Plan,
    faults: Sequence[Fault],
    seed: int,
    progress: Progress,
    source: Source | None = None,
    notice: str = "",
    conditions: Conditions = USUAL_CONDITIONS,
    by_checkpoints: bool = False,
) -> Iterator[Story]:
    """Start a real controller and broker for the simulated Pis, and yield the story to run on them."""
    source = source or source_for(site, plan, conditions)
    pis = counted(len(plan.nodes), "simulated Pi")
    progress(f"Starting the controller and its broker for {pis}; {CAMERAS[source]}.")
    cv2.setNumThreads(1)  # the frames are too small to share out
    with rehearsal_of(
        site,
        plan,
        serve,
        faults=faults,
        seed=seed,
        source=source,
        conditions=conditions,
        by_checkpoints=by_checkpoints,
        progress=progress,
    ) as rehearsal:
        yield Story(rehearsal, workspace, progress, partial(_show, notice), notice)


def list_results(out: Path) -> None:
    labels = {"report.html": "Report", "report-before.html": "Before repair", "truth.json": "The truth"}
    labels |= {"plan.png": "The plan", "people.png": "People"}
    for name in RESULTS:
        if name in labels and (out / name).exists():
            show_address(labels[name], out / name)


def show_address(label: str, address: object) -> None:
    click.echo(f"{click.style(f'{label:15}', bold=True)}{address}")


def _show(notice: str, verification: Verification) -> None:
    click.echo()
    if notice:
        click.secho(textwrap.fill(notice, WIDTH) + "\n", bold=True)
    show_verdicts(verification)
    click.echo()
