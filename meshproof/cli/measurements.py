"""`meshproof measurements`"""

from collections import Counter
from pathlib import Path

import click

from controller.evidence import Measurements
from controller.store import Store
from controller.store.ledger import Entry
from controller.store.revisions import Revision, plan_file_trouble
from controller.verification import verify
from controller.verification.scope import moment
from meshproof.cli.common import PATH, json_option, pairs, print_json, warn
from meshproof.cli.tables import print_table
from meshproof.recorded.own_measurements import add_tables, tables_in, withdraw_table
from meshproof.recorded.own_sheets import blank_tables
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.wording import counted, listed
from planner.formats.site.load import load_site


@click.command("measurements")
@click.argument("paths", metavar="[SITE] [CSV]...", type=PATH, nargs=-1)
@click.option("--blank", type=PATH, metavar="DIR", help="Write the tables that this site needs, to fill in.")
@click.option("--withdraw", metavar="ID", help="Let a table that was added no longer count.")
@click.option(
    "--column", "columns", multiple=True, callback=pairs, metavar="NAME=HEADING", help="What a column holds."
)
@json_option
def command(
    paths: tuple[Path, ...],
    blank: Path | None,
    withdraw: str | None,
    columns: dict[str, str] | None,
    as_json: bool,
) -> None:
    """Add your own measurements to SITE's record, for hardware that runs no agent. With no CSV, list them.

    They count for the plan's nodes as they stand now, and the report says that they are yours.
    """
    has_site = bool(paths) and (paths[0].is_dir() or paths[0].suffix.lower() == ".toml")
    site, files = (load_site(paths[0]), paths[1:]) if has_site else (load_site(Path("site.toml")), paths)
    if sum(map(bool, (files, blank, withdraw))) > 1:
        raise click.UsageError("Give CSV files, --blank or --withdraw, one at a time.")

    def say(message: str) -> None:
        click.echo(message, err=as_json)

    with Store(site.folder, warn=warn) as store:
        revision = store.adopt(site)
        warn(plan_file_trouble(revision))
        written = _write_blanks(store, revision, blank) if blank else []
        if written:
            say(f"Wrote {listed([path.name for path in written])} to {blank}. Fill them in, and add them.")
        if withdraw:
            say(f"{withdraw_table(store, revision, withdraw).name} no longer counts.")
        if added := add_tables(store, revision, files, warn, columns):
            readings = counted(sum(len(table.readings) for table in added), "reading")
            say(f"Added {readings} to revision {revision.number}. `meshproof verify` judges them.")

        tables = tables_in(store, revision)

    if as_json:
        print_json({"tables": [_as_json(*each) for each in tables], "written": list(map(str, written))})
    elif tables:
        print_table("Your own measurements", [_as_row(*each) for each in tables])
    elif not (blank or withdraw):
        click.echo("The record has none of your own measurements. --blank DIR writes the tables to fill in.")


def _as_json(entry: Entry, table: Measurements) -> dict[str, object]:
    counts = Counter(reading.kind for reading in table.readings)
    names = {"id": table.id, "file": table.name, "sha256": table.sha256}
    return {**names, "revision": entry.revision, "added_s": entry.time_s, "readings": counts}


def _as_row(entry: Entry, table: Measurements) -> dict[str, object]:
    counts = Counter(reading.kind for reading in table.readings)
    readings = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    added = moment(entry.time_s)
    return {
        "id": table.id,
        "file": table.name,
        "revision": entry.revision,
        "added": added,
        "readings": readings,
    }


def _write_blanks(store: Store, revision: Revision, folder: Path) -> list[Path]:
    """A table that is there already may have been filled in, so none is replaced."""
    tables = blank_tables(verify(revision.site, revision.plan, store.evidence(revision)))
    if taken := [name for name in tables if (folder / name).exists()]:
        raise InputError(f"{folder}: has {listed(taken)} already; give --blank another folder.")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}); give --blank another.") from error

    for name, text in tables.items():
        replace_file(folder / name, text.encode("utf-8-sig"))
    return [folder / name for name in tables]
