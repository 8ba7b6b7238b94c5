"""`meshproof revoke`"""

import time
from pathlib import Path

import click

from controller.credentials import Credentials
from controller.credentials.tokens import ROLES, Role, Tokens
from meshproof.cli.common import site_argument
from meshproof.cli.site_keys import existing_keys, site_folder
from planner.core.errors import InputError
from planner.core.wording import shown


@click.command("revoke")
@site_argument
@click.option("--device", "labels", metavar="ID", multiple=True, help="A Pi, by its label's id or code.")
@click.option("--token", "roles", type=click.Choice(ROLES), multiple=True, help="Replace this role's token.")
def command(site_path: Path, labels: tuple[str, ...], roles: tuple[Role, ...]) -> None:
    """Shut out a Pi for good, or everyone who holds a link. A running controller follows at once."""
    if not labels and not roles:
        raise click.UsageError("Say what to revoke, with --device or --token.")

    credentials = existing_keys(site_folder(site_path))
    for device in dict.fromkeys([_device(credentials, label) for label in labels]):
        credentials.revoke(device)
        click.echo(f"Revoked {device}. Its reports so far stay in the record.")
    if labels:
        click.echo("With your own Mosquitto, run `meshproof provision` and copy its files again.", err=True)

    for role in dict.fromkeys(roles):
        token = Tokens(credentials.keyring, time.time).renew(role)
        click.echo(f"Revoked the {role}'s token. The link now ends in #token={token.secret}")


def _device(credentials: Credentials, label: str) -> str:
    entry = credentials.find(label)
    if entry is None:
        raise InputError(
            f"--device {shown(label)}: this site has no such Pi, or it is revoked already; "
            "give the id or code on its label. Nothing was changed."
        )
    return entry.device
