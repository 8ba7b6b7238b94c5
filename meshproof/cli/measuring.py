"""What `survey`, `run` and `runs` share."""

import sys
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import click

from controller.store.runs import Run
from meshproof.cli.common import SECONDS, json_option, print_json, site_argument, timed_progress
from meshproof.cli.site_keys import site_folder
from meshproof.cli.stopping import sigterm_as_ctrl_c
from meshproof.cli.tables import print_table
from meshproof.cli.times import Duration
from planner.core.wording import counted

EXIT_STATUS = {"completed": 0, "incomplete": 3}
EPILOG = (
    "Exit status: 0 every Pi did as it was asked; 1 it was cut short; 2 bad input, a name that is taken, "
    "another under way, or no controller; 3 it is stored, but some Pi was missing, late or at another power."
)
OPTIONS = [
    site_argument,
    click.option(
        "--for",
        "duration_s",
        type=Duration(),
        required=True,
        help="How long to measure, such as 90s, 5m or 1h30m.",
    ),
    click.option(
        "--name", required=True, help="A new name, of up to 64 letters, digits and _.:+- characters."
    ),
    click.option("--probe-interval", "probe_interval_s", type=SECONDS, help="Seconds between a Pi's probes."),
    click.option(
        "--report-interval", "report_interval_s", type=SECONDS, help="Seconds between a Pi's reports."
    ),
    click.option(
        "--wait",
        "wait_s",
        type=Duration(),
        help="The longest wait for late reports. [default: 2m, and three epochs more in a run]",
    ),
    json_option,
]


def measuring_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in reversed(OPTIONS):
        command = option(command)
    return command


def measure(how: Callable[..., Run], site_path: Path, as_json: bool, **options: object) -> None:
    with sigterm_as_ctrl_c():
        run = how(site_folder(site_path), progress=timed_progress(), **options)

    if as_json:
        print_json(asdict(run))
    else:
        print_table("Pis", [_pi_row(run, device) for device in run.versions])
        click.echo(f"Stored the {run.mode} {run.name}: {length(run)}, {summary(run)}.")
    sys.exit(EXIT_STATUS.get(run.ending or "", 1))


def length(run: Run) -> str:
    seconds = round((run.end_s or run.planned_end_s or run.start_s) - run.start_s)
    parts = {"h": seconds // 3600, "m": seconds // 60 % 60, "s": seconds % 60}
    return "".join(f"{count}{unit}" for unit, count in parts.items() if count) or "0s"


def summary(run: Run) -> str:
    return _outcome(run) + (" (simulated)" if run.settings.get("simulated") else "")


def _outcome(run: Run) -> str:
    if run.ending == "incomplete":
        return f"incomplete for {len(run.problems)} of {counted(len(run.versions), 'Pi')}"
    return {None: "not ended yet", "replaced": "cut short by a new plan"}.get(run.ending, str(run.ending))


def _pi_row(run: Run, device: str) -> dict[str, object]:
    return {
        "device": device,
        "node": run.settings["nodes"].get(device),
        "version": run.versions[device] or "not reported",
        "problems": " ".join(run.problems.get(device, ())),
    }
