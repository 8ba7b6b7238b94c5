"""`meshproof backup`"""

import os
from pathlib import Path

import click

from controller.store import FILE_NAME as RECORD
from controller.store.backup import back_up
from meshproof.cli.common import PATH, site_argument
from meshproof.cli.site_keys import existing_keys, site_folder
from meshproof.provisioning.folders import plain_write_errors, write_folder
from planner.core.errors import InputError
from planner.core.wording import counted


@click.command("backup")
@site_argument
@click.option("-o", "--output", metavar="FILE", type=PATH, required=True, help="A new file for the copy.")
@click.option("--keys", "keys_copy", metavar="DIR", type=PATH, help="Also copy the keys, to this new folder.")
def command(site_path: Path, output: Path, keys_copy: Path | None) -> None:
    """Copy SITE's record: every report, action and plan revision. The controller may keep running."""
    folder = site_folder(site_path)
    if keys_copy and os.path.lexists(keys_copy):
        raise InputError(f"{keys_copy}: exists already; give --keys a new folder.")

    reports = back_up(folder / RECORD, output)
    click.echo(f"Wrote {output}, with {counted(reports, 'report')}.")

    if keys_copy:
        keyring = existing_keys(folder).keyring
        with keyring.locked(), plain_write_errors(keys_copy):
            files = (path for path in keyring.folder.iterdir() if path.suffix in (".json", ".pem", ".key"))
            write_folder(keys_copy, {path.name: path.read_bytes() for path in files})
        click.echo(f"Wrote {keys_copy}, which holds secrets.")
