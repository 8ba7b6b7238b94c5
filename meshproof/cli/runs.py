"""`meshproof runs`"""

from dataclasses import asdict
from pathlib import Path

import click

from controller.store.runs import Run
from controller.verification.scope import moment
from meshproof.cli.common import json_option, print_json, site_argument
from meshproof.cli.measuring import length, summary
from meshproof.cli.site_keys import site_folder
from meshproof.cli.tables import print_table
from meshproof.remote.experiments import runs, stop_run


@click.command("runs")
@site_argument
@click.option("--stop", is_flag=True, help="First end the current one.")
@json_option
def command(site_path: Path, stop: bool, as_json: bool) -> None:
    """List the named surveys and runs in SITE's record."""
    folder = site_folder(site_path)
    if stop:
        stopped = stop_run(folder)
        click.echo(f"Stopped {stopped.name}." if stopped else "None is under way.", err=True)

    found = runs(folder)
    if as_json:
        print_json({"runs": [asdict(run) for run in found]})
    elif found:
        print_table("Runs", [_row(run) for run in found])
    else:
        click.echo("There is none yet; `meshproof survey` and `meshproof run` make them.")


def _row(run: Run) -> dict[str, object]:
    return {
        "name": run.name,
        "mode": run.mode,
        "start": moment(run.start_s),
        "for": length(run),
        "dBm": run.settings.get("tx_dbm"),
        "revision": run.revision,
        "Pis": len(run.versions),
        "agents": sorted({version or "not reported" for version in run.versions.values()}),
        "outcome": summary(run),
    }
