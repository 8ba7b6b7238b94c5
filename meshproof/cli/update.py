"""`meshproof update`"""

import sys
from contextlib import suppress
from pathlib import Path

import click

from controller.credentials import Credentials
from controller.credentials.kit import cards_folder
from controller.service.rollout import FAILURES
from meshproof.cli.common import PATH, json_option, print_json, site_argument, timed_progress, warn
from meshproof.cli.site_keys import existing_keys, site_folder
from meshproof.cli.stopping import sigterm_as_ctrl_c
from meshproof.cli.tables import print_table
from meshproof.cli.times import Duration
from meshproof.provisioning.card import CardUpdate
from meshproof.provisioning.crate import Crate
from meshproof.provisioning.wheel import read_agent
from meshproof.remote.client import Client, NotServedError
from meshproof.remote.updating import OUTCOME_WORDS, Outcome, Update, follow
from planner.core.errors import CannotBeMetError, InputError
from planner.core.wording import shown


@click.command("update")
@site_argument
@click.option("--agent", type=PATH, help="A wheel, or a folder of the agent's code. [default: this laptop's]")
@click.option("--cards", type=PATH, help="The folder of cards. [default: where `provision` last wrote]")
@click.option("--agent-only", is_flag=True, help="Leave the cards' options as they are.")
@click.option("--device", "labels", metavar="ID", multiple=True, help="Only this Pi, by its id or code.")
@click.option("--first", metavar="ID", help="The Pi that tries it before the others.")
@click.option(
    "--watch",
    "watch_s",
    type=Duration(),
    default="30s",
    show_default=True,
    help="How long the update must run well.",
)
@click.option(
    "--patience",
    "patience_s",
    type=Duration(),
    default="10m",
    show_default=True,
    help="How much longer a Pi awaits confirmation before going back.",
)
@click.option("--stop", is_flag=True, help="Stop the current update.")
@json_option
def command(
    site_path: Path,
    agent: Path | None,
    cards: Path | None,
    agent_only: bool,
    labels: tuple[str, ...],
    first: str | None,
    watch_s: float,
    patience_s: float,
    stop: bool,
    as_json: bool,
) -> None:
    """Send this laptop's agent, and the options that `provision` last wrote, to the Pis.

    One Pi tries it first. Each goes back by itself unless the controller hears from it afterwards.

    Exit status: 0 all have it; 1 a Pi failed with it; 2 bad input, or no controller; 3 some were not reached.
    """
    folder, progress = site_folder(site_path), timed_progress()
    with Client(folder) as client, sigterm_as_ctrl_c():
        client.get("/fleet")
        try:
            if stop:
                under_way = client.post("/updates/stop")["update"]
                outcomes = follow(client, under_way, patience_s, progress) if under_way else {}
            else:
                credentials, wheel = existing_keys(folder), read_agent(agent)
                only = [_device(credentials, label, "--device") for label in labels]
                new_cards = {} if agent_only else _cards(credentials, cards)
                update = Update(client, credentials, wheel, new_cards, watch_s, patience_s, progress)
                progress(f"The agent is {wheel.version}.")
                update.send(only, _device(credentials, first, "--first") if first else None)
                outcomes = update.outcomes
            pis = client.get("/fleet")["pis"]
        except KeyboardInterrupt:
            with suppress(InputError):
                client.post("/updates/stop")
            click.echo("No more Pis will try it. Leave `meshproof serve` on for any that are.", err=True)
            raise
        except NotServedError as error:
            raise CannotBeMetError(
                "the controller has gone. Pis on trial go back by themselves, and the update goes on when "
                "`meshproof serve` does."
            ) from error

    rows = [_row(pi, outcomes[pi["device"]]) for pi in pis if pi["device"] in outcomes]
    _show(rows, as_json)
    sys.exit(0 if stop else _exit_status({each.outcome for each in outcomes.values()}))


def _device(credentials: Credentials, label: str, option: str) -> str:
    if entry := credentials.find(label):
        return entry.device
    raise InputError(f"{option} {shown(label)}: this site has no such Pi; give the id or code on its label.")


def _cards(credentials: Credentials, given: Path | None) -> dict[str, CardUpdate]:
    folder = given or cards_folder(credentials.keyring)
    if folder and (folder / "cards.json").is_file():
        return Crate(folder, credentials).updates()
    if given:
        raise InputError(f"--cards {given}: has no cards.json; give the folder that `provision` wrote.")
    warn("The folder of cards was not found, so only the agent is sent; --cards names it.")
    return {}


def _row(pi: dict[str, object], found: Outcome) -> dict[str, object]:
    return {name: pi[name] for name in ("device", "node", "version")} | vars(found)


def _show(rows: list[dict[str, object]], as_json: bool) -> None:
    if as_json:
        print_json({"pis": rows})
    elif rows:
        print_table("Pis", [row | {"outcome": OUTCOME_WORDS[str(row["outcome"])]} for row in rows])
    else:
        click.echo("No Pi is paired or heard, or none is being updated.")


def _exit_status(outcomes: set[str]) -> int:
    if outcomes.intersection(FAILURES):
        return 1
    return 0 if outcomes and outcomes <= {"kept", "current"} else 3
