"""`meshproof phases`"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from controller.field.phases.board import HOW_TO_SPLIT, Board, board_of, situation_of
from controller.field.phases.changing import MOST_CREWS, clear_phases, crew_names, split_work, start_phase
from controller.field.phases.listing import list_phases
from controller.field.situation import Situation
from controller.store import Store, opened_even_if_read_only
from controller.store.record_files import is_read_only
from controller.verification.scope import moment
from meshproof.cli.common import PATH, in_a_folder, json_option, print_json, site_argument, warn
from meshproof.cli.tables import print_table
from planner.core.errors import InputError
from planner.core.wording import counted
from planner.formats.site.load import load_site
from planner.formats.site.own_files import not_own


@click.command("phases")
@site_argument
@click.option("--crews", "count", type=click.IntRange(1, MOST_CREWS), help="How many crews work at once.")
@click.option("--crew", "names", metavar="NAME", multiple=True, help="A crew's name.")
@click.option("--per-day", type=click.IntRange(min=1), help="The nodes that one crew installs daily.")
@click.option("--start", type=click.IntRange(min=1), help="Send the crews to this phase, accepted or not.")
@click.option("--clear", is_flag=True, help="Stop working in phases.")
@click.option("--map", "picture", type=PATH, metavar="FILE", help="Draw the phases, as .png or .svg.")
@json_option
def command(
    site_path: Path,
    count: int | None,
    names: Sequence[str],
    per_day: int | None,
    start: int | None,
    clear: bool,
    picture: Path | None,
    as_json: bool,
) -> None:
    """Split SITE's installation into days that each end with a connected network, and list them.

    With no option it only lists them. Phases on which work has begun are never split again.
    """
    splits = bool(count or names or per_day)
    if clear and (splits or start or picture):
        raise click.UsageError("--clear leaves no phases; give it alone.")

    site = load_site(site_path)
    if picture:
        in_a_folder(not_own(picture, site, site.plan_path))
    if (splits or start or clear) and is_read_only(site.folder):
        raise InputError(f"{site.folder}: is read-only, so its phases cannot be changed; work on a copy.")

    with opened_even_if_read_only(site.folder, warn) as store:
        situation = situation_of(store, store.adopt(site))
        if splits:
            _split(store, situation, count, names, per_day)
        if start:
            start_phase(store, situation, start)
        if clear:
            clear_phases(store, situation)
        board, simulated = board_of(store, situation), store.simulated

    listing = {**list_phases(board, situation), "simulated": simulated}
    if picture:
        _draw(board, situation, picture)
    if as_json:
        print_json(listing)
    else:
        _show(listing, picture)


def _split(
    store: Store, situation: Situation, count: int | None, names: Sequence[str], per_day: int | None
) -> None:
    """What is not given stays as it was."""
    before = board_of(store, situation).phasing
    per_day = per_day or before.per_day
    if not per_day:
        raise InputError("Say how many nodes one crew puts up in a day, as with --per-day 10.")

    if not names:
        names = before.crews[:count]
        count = count or len(names) or 1
    split_work(store, situation, crew_names(count, names), per_day)


def _draw(board: Board, situation: Situation, path: Path) -> None:
    from planner.picture.phases import phases_figure  # slow to import
    from planner.picture.sheet import save

    board.record_of(1)
    save(phases_figure(situation.layout.site, situation.layout.plan, board.phasing.days), path)


def _show(listing: Mapping[str, Any], picture: Path | None) -> None:
    if not listing["phases"]:
        click.echo(f"The work is not split into phases. {HOW_TO_SPLIT} splits it.")
        return

    pace = f"{counted(len(listing['crews']), 'crew')}, up to {counted(listing['per_day'], 'node')} a day each"
    basis = ", on simulated evidence" if listing["simulated"] else ""
    print_table(
        f"Phases of revision {listing['revision']}: {pace}{basis}", list(map(_row, listing["phases"]))
    )
    for warning in listing["warnings"]:
        warn(warning)
    if picture:
        click.echo(f"Wrote {picture}.")

    if number := listing["under_way"]:
        click.echo(
            f"To print phase {number}:  meshproof export --to sheets --phase {number} -o phase-{number}.html"
        )
        click.echo(f"To accept phase {number}: meshproof verify --phase {number}")
    elif not listing["site_accepted"]:
        click.echo("No phase is left. `meshproof verify` judges the whole site.")


def _row(phase: Mapping[str, Any]) -> dict[str, object]:
    return {
        "phase": phase["number"],
        "state": phase["state"],
        "installed": f"{phase['done']} of {phase['nodes']}",
        "last verdict": (phase["verdict"] or "").replace("_", " "),
        "accepted": moment(phase["accepted_s"]) if phase["accepted_s"] else None,
        "stops by crew": [f"{crew['name']}: {len(crew['nodes'])}" for crew in phase["crews"]],
    }
