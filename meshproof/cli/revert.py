"""`meshproof revert`"""

from pathlib import Path

import click

from controller.service.revision_list import list_revisions
from controller.store import Store
from controller.store.revert import revert
from meshproof.cli.common import json_option, print_json, site_argument, warn
from meshproof.cli.site_keys import site_file_at
from meshproof.recorded.opening import adopt_if_readable
from planner.core.wording import counted, listed


@click.command("revert")
@site_argument
@click.option(
    "--revision", "number", type=click.IntRange(min=1), required=True, help="The revision to bring back."
)
@json_option
def command(site_path: Path, number: int, as_json: bool) -> None:
    """Bring an earlier revision back into force, with its pairings and evidence.

    Its plan is written again, and so are its site file and maps if they have changed. What they replace is
    copied into history/ first. A running controller follows at once.
    """
    site_file = site_file_at(site_path)
    with Store(site_file.parent, warn=warn) as store:
        adopt_if_readable(store, site_file, warn)  # so that what is about to be replaced is a revision too
        written, earlier_files = revert(store, site_file, number)
        adopt_if_readable(store, site_file, warn)
        in_force = next(each for each in list_revisions(store) if each.in_force)

    if in_force.revision != number:
        warn(
            f"This meshproof reads revision {number}'s files differently, so they have begun another "
            "revision."
        )
    if as_json:
        files = {
            "written": list(map(str, written)),
            "earlier_files": str(earlier_files) if earlier_files else None,
        }
        print_json({**in_force._asdict(), **files})
        return

    paired = f"{in_force.paired} of its {counted(in_force.nodes, 'node')} paired"
    click.echo(
        f"Revision {in_force.revision} is in force, with {paired}. `meshproof verify` gives its verdicts."
    )
    if written:
        click.echo(f"Put back: {listed(list(map(str, written)))}.")
    if earlier_files:
        click.echo(f"What was there is in {earlier_files}.")
