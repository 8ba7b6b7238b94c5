"""`meshproof provision`."""

from pathlib import Path
from typing import get_args

import click
from click.core import ParameterSource

from agent.errors import SetupError
from controller.credentials import Credentials
from controller.credentials.devices import explain_lost_keys
from controller.store import Store
from meshproof.cli.common import PATH, site_argument, warn
from meshproof.cli.recorded import own_plan
from meshproof.provisioning.crate import Crate
from meshproof.provisioning.options import Mount, Network, Options
from meshproof.provisioning.over_ssh import RunningPi
from planner.core.errors import InputError
from planner.core.text import read_text
from planner.core.wording import counted
from planner.formats.site.load import load_site
from planner.model.site import Site

TRIAL_COUNT = 5
NOT_UPDATED = ("network", "wifi", "wifi_password", "broker")
PASSWORD_VARIABLE = "MESHPROOF_WIFI_PASSWORD"


@click.command()
@site_argument
@click.option("--out", type=PATH, required=True, help="The folder for the cards and the labels.")
@click.option(
    "--count",
    type=click.IntRange(1, 10_000),
    help="How many cards in all. [default: the plan's need, or 5]",
)
@click.option("--card", "partition", type=PATH, help="Also copy the next card to this boot partition.")
@click.option("--ssh", metavar="USER@HOST", help="Also install the next card on this running Pi.")
@click.option("--device", "label", metavar="ID", help="With --card or --ssh: this card, and not the next.")
@click.option(
    "--network",
    type=click.Choice(get_args(Network)),
    help="A mesh of onboard radios (adhoc, the default) or USB adapters (mesh), or a bench network.",
)
@click.option(
    "--country",
    metavar="CODE",
    help="The radios' country, such as GB. Without it, only channels 1–11 are allowed.",
)
@click.option("--channel", type=int, help="The mesh's Wi-Fi channel. [default: 6]")
@click.option("--wifi", metavar="NAME", help="A network with internet for the first boot, or the bench's.")
@click.option(
    "--wifi-password",
    envvar=PASSWORD_VARIABLE,
    show_envvar=True,
    help="Its password. Prefer the variable, which other users cannot read.",
)
@click.option("--broker", metavar="HOST[:PORT]", help="Where to try the broker before asking by broadcast.")
@click.option(
    "--ssh-key",
    type=PATH,
    help="A public key for the user installer, the only login.",
)
@click.option("--mount", type=click.Choice(get_args(Mount)), help="How the lens faces. [default: down]")
@click.option(
    "--person-model", metavar="MODEL", help="An ONNX file, its folder, owner/name on Hugging Face, or none."
)
@click.option("--gateway/--no-gateway", default=None, help="Make the first Pi the standby time server.")
@click.option("--halt/--no-halt", default=None, help="Let a Pi 5 power off for long sleeps. Sets its EEPROM.")
@click.option("--batman/--no-batman", default=None, help="Also run batman-adv, to mix with older cards.")
@click.option("--mosquitto", is_flag=True, help="Also write a Mosquitto broker's configuration.")
def command(
    site_path: Path,
    out: Path,
    count: int | None,
    partition: Path | None,
    ssh: str | None,
    label: str | None,
    ssh_key: Path | None,
    mosquitto: bool,
    person_model: str | None,
    **choices: object,
) -> None:
    """Write each Pi's card files and label.

    Run it again with the same --out to add cards or change options: the folder remembers the rest.
    """
    if label and not (partition or ssh):
        raise InputError("--device names the card to copy; add --card with the SD card's boot partition.")
    if partition and ssh:
        raise InputError("--card and --ssh each take a card; give one of them at a time.")
    running_pi = RunningPi(ssh) if ssh else None

    site = load_site(site_path)
    credentials = Credentials(site.folder)
    crate = Crate(out, credentials, _ids_in_record(site, credentials))
    if ssh and not (choices["network"] or crate.devices):
        raise InputError(
            f"--ssh needs --network the first time, since a mesh would take {ssh} off the network that it is "
            "on. Give ethernet to report by its cable, wifi to stay on an access point, or adhoc or mesh."
        )
    choices["ssh_key"] = read_text(ssh_key).strip() if ssh_key else None
    if person_model and person_model.lower() != "none":
        crate.keep_person_model(_tried_model(person_model))
    choices["person_model"] = "" if (person_model or "").lower() == "none" else person_model
    choices["broadcast_mbps"] = site.settings.network.broadcast_mbps
    options = crate.options.changed(**{name: value for name, value in choices.items() if value is not None})
    notes = _notes(crate, options, count)
    try:
        edited = crate.fill(site.name, count or len(crate.devices) or _planned_count(site), options)
    finally:
        with Store(site.folder) as store:
            store.note_issued(credentials.issued_ids())
    for note in [*(f"Kept your changes to {path}." for path in edited), *notes]:
        warn(note)

    click.echo(f"Options: {options.summary}.")
    click.echo(f"{counted(len(crate.devices), 'card')} in {out}, which holds secrets. Print {crate.labels}.")
    if mosquitto or (out / "mosquitto").exists():
        click.echo(f"Mosquitto's configuration is in {crate.write_mosquitto()}.")

    if partition:
        entry = crate.copy(partition, label)
        click.echo(f"{partition} is now {entry.device}, label {entry.code}. {len(crate.uncopied)} to go.")
    elif running_pi:
        entry = crate.install(running_pi, label, lambda output: click.echo(output, nl=False, err=True))
        click.echo(f"{ssh} is now {entry.device}, label {entry.code}. {len(crate.uncopied)} to go.")
    else:
        click.echo("Flash each SD card with Raspberry Pi OS Lite, then run this again with --card BOOTFS.")


def _tried_model(source: str) -> Path:
    from agent.vision.model_file import find_model
    from agent.vision.people import PersonModel  # OpenCV is slow to import

    try:
        path = find_model(source)
        PersonModel(path)
    except SetupError as error:
        raise InputError(str(error)) from error
    return path


def _notes(crate: Crate, options: Options, count: int | None) -> list[str]:
    """What may surprise the user, judged before the crate changes."""
    notes = []
    if click.get_current_context().get_parameter_source("wifi_password") == ParameterSource.COMMANDLINE:
        notes.append(f"Other users can read a command line; give the password in {PASSWORD_VARIABLE}.")
    if not options.country:
        notes.append("No --country was given, so the radios keep to the rules that hold everywhere.")
    if count and count < len(crate.devices):
        notes.append("--count removes no card; `meshproof revoke --device ID` does.")
    if crate.copied and options != crate.options:
        needs_flashing = any(getattr(options, name) != getattr(crate.options, name) for name in NOT_UPDATED)
        fix = "Flash each again, and write it with --card BOOTFS --device ID."
        notes.append(
            f"{counted(len(crate.copied), 'SD card')} had the options from before, and may not join the "
            f"others. {fix if needs_flashing else '`meshproof update` sends them the new ones.'}"
        )
    return notes


def _planned_count(site: Site) -> int:
    plan = own_plan(site)
    tags = 1 if site.settings.localization else 0  # to carry to the test points
    return len(plan.nodes) + tags if plan and plan.nodes else TRIAL_COUNT


def _ids_in_record(site: Site, credentials: Credentials) -> set[str]:
    with Store(site.folder, warn=warn) as store:
        store.take_in_older_record(site)
        if unknown := set(store.ledger.paired_spots().values()) - credentials.issued_ids():
            warn(explain_lost_keys(credentials.keyring.folder, unknown))
        return store.issued_devices()
