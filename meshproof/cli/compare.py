"""`meshproof compare`"""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from meshproof.cli.common import PATH, in_a_folder, json_option, print_json, warn
from meshproof.cli.tables import print_table
from meshproof.recorded.comparison.comparing import comparison_of, page_path, write_comparison
from meshproof.recorded.comparison.page import in_words
from planner.core.wording import listed
from planner.formats.site.load import load_site

ROWS_SHOWN = 12


@click.command("compare")
@click.argument("words", metavar="[SITE] A B", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=PATH,
    help="The page to write, with JSON beside it.",
)
@json_option
def command(words: tuple[str, ...], output: Path | None, as_json: bool) -> None:
    """Show both link matrices, and what changed from A to B beyond chance in links, coverage and timing.

    Each is a run's name, a revision's number, or two times as FROM..TO.
    """
    if len(words) not in (2, 3):
        raise click.UsageError("Give two runs to compare, after the site file; `meshproof runs` lists them.")
    *path, a, b = words
    site = load_site(path[0] if path else "site.toml")
    name = re.sub(r"[^\w+-]", "_", f"compare-{a[:64]}-{b[:64]}")
    page = page_path(site, in_a_folder(output or site.folder / f"{name}.html"))

    comparison = comparison_of(site, a, b, warn)
    write_comparison(comparison, page)
    if as_json:
        print_json({**comparison, "page": str(page)})
        return

    headings = ("where", "what", f"from {a}", f"to {b}")
    for topic, changes in comparison["changes"].items():
        rows = [dict(zip(headings, in_words(each), strict=True)) for each in changes]
        if rows:
            largest = f", of which the first {ROWS_SHOWN}" if len(rows) > ROWS_SHOWN else ""
            print_table(f"Changes in {topic}: {len(rows):,}{largest}", rows[:ROWS_SHOWN])
        else:
            click.echo(f"No change in {topic} beyond chance.")
    for each in comparison["verdicts_changed"]:
        click.echo(f"Verdict on {each['check']}: {_verdict(each, 'a')}, then {_verdict(each, 'b')}.")
    for note in comparison["notes"]:
        click.echo(note)
    click.echo(f"Page{', on simulated evidence' if comparison['simulated'] else ''}: {page}")


def _verdict(changed: Mapping[str, Any], side: str) -> str:
    nodes = changed[f"nodes_{side}"]
    return f"{changed[side].replace('_', ' ')}{f' ({listed(nodes)})' if nodes else ''}"
