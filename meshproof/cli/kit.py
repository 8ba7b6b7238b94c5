"""`meshproof kit`"""

from pathlib import Path
from tempfile import TemporaryDirectory

import click

from controller.core.locks import LockedError
from controller.credentials import Credentials
from controller.credentials.keyring import Keyring
from controller.credentials.kit import cards_folder, find_keys, take_keys
from controller.service.reuse import begin_with_kit
from controller.store import Store
from meshproof.cli.common import PATH, site_argument
from meshproof.cli.site_keys import site_folder
from planner.core.errors import InputError
from planner.core.wording import counted


@click.command("kit")
@site_argument
@click.option(
    "--from", "earlier", metavar="SITE", type=PATH, required=True, help="The earlier site, or its keys."
)
def command(site_path: Path, earlier: Path) -> None:
    """Let SITE use the Pis of an earlier site, as they are. Nothing else comes along."""
    folder, source = site_folder(site_path), find_keys(earlier)
    kit_id = _checked_id(source)
    try:
        held = Keyring(folder).lock("serve.lock", wait=False)
    except LockedError:
        raise InputError(f"{site_path}: is being served; stop `meshproof serve` first.") from None

    with held:
        credentials = Credentials(folder)
        if not credentials.issued_ids():
            credentials = take_keys(source, folder)
            with Store(folder) as store:
                begin_with_kit(store, credentials, store.now_s)
        elif credentials.site_id != kit_id:
            raise InputError(
                f"{credentials.keyring.folder}: has made cards of its own, which would be shut out. "
                "If none is in use, delete that folder and run this again."
            )
    click.echo(
        f"This site has the kit's {counted(len(credentials.devices()), 'Pi')}, with the same cards and "
        "labels. Run `meshproof serve`, and pair them as they go up."
    )
    if cards := cards_folder(credentials.keyring):
        click.echo(f"For more cards that join these, give `meshproof provision` the same --out {cards}.")


def _checked_id(source: Path) -> str:
    """Read in a scratch folder, so that damaged keys replace nothing."""
    with TemporaryDirectory(prefix="meshproof-") as scratch:
        try:
            copy = take_keys(source, Path(scratch))
            copy.devices()
            copy.authority.sign(b"")
        except InputError as error:
            raise InputError(error.problems[0].replace(str(Path(scratch) / "keys"), str(source))) from None
        return copy.site_id
