"""`meshproof revisions`"""

from pathlib import Path

import click

from controller.service.revision_list import Listed, list_revisions
from controller.store import opened_even_if_read_only
from controller.verification.scope import moment
from meshproof.cli.common import json_option, print_json, site_argument, warn
from meshproof.cli.site_keys import site_file_at
from meshproof.cli.tables import print_table
from meshproof.recorded.opening import adopt_if_readable


@click.command("revisions")
@site_argument
@json_option
def command(site_path: Path, as_json: bool) -> None:
    """List the revisions in SITE's record. `meshproof revert` brings one back."""
    site_file = site_file_at(site_path)
    with opened_even_if_read_only(site_file.parent, warn) as store:
        adopt_if_readable(store, site_file, warn)
        revisions, simulated = list_revisions(store), store.simulated

    if as_json:
        print_json({"simulated": simulated, "revisions": [each._asdict() for each in revisions]})
    elif revisions:
        title = "Revisions, on simulated evidence" if simulated else "Revisions"
        print_table(title, [_row(each) for each in revisions])
    else:
        click.echo("There is no revision yet; `meshproof plan` makes the first.")


def _row(listed: Listed) -> dict[str, object]:
    return {
        "revision": f"{listed.revision}, in force" if listed.in_force else listed.revision,
        "since": moment(listed.adopted_s),
        "what": listed.change,
        "paired": f"{listed.paired} of {listed.nodes}",
        "last verdict": (listed.verdict or "not verified").replace("_", " "),
        "accepted": moment(listed.accepted_s) if listed.accepted_s else None,
    }
