"""`meshproof verify`"""

import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from controller.report import WORDS, write_report
from controller.service.judging import (
    Judgement,
    age_s,
    judge_as_it_stood,
    judge_now,
    oldest_fresh_s,
    settled_extent,
)
from controller.store import Store, Warn, opened_even_if_read_only
from controller.store.record_files import RecordError, is_read_only
from controller.store.revisions import plan_file_trouble
from controller.verification import Verification
from controller.verification.scope import moment
from meshproof.cli.common import EXIT_STATUS, PATH, json_option, print_json, site_argument, warn
from meshproof.cli.site_keys import adopt_if_readable, site_file_at
from meshproof.cli.tables import print_table
from meshproof.cli.times import Duration, Moment
from planner.core.errors import InputError
from planner.core.wording import counted
from planner.formats.site.load import load_site

COLOURS = {"pass": "green", "fail": "red", "not_tested": "yellow"}
INDENT = " " * 26
WIDTH = 110
DAY_S = 86_400


@click.command("verify")
@site_argument
@json_option
@click.option(
    "--revision",
    "number",
    type=click.IntRange(min=1),
    help="Judge this revision as it was accepted, or else as it last stood.",
)
@click.option(
    "--max-age", "max_age_s", type=Duration(), help="Does it work now? Count no older report, such as 2h."
)
@click.option("--since", "since_s", type=Moment(), help="The same, from a time such as 2026-06-01T14:30.")
@click.option("--out", type=PATH, metavar="DIR", help="Write the report here, and not beside SITE.")
def command(
    site_path: Path,
    as_json: bool,
    number: int | None,
    max_age_s: float | None,
    since_s: float | None,
    out: Path | None,
) -> None:
    """Judge the deployment on its evidence, and write report.html and report.json beside SITE."""
    if sum(option is not None for option in (number, max_age_s, since_s)) > 1:
        raise click.UsageError("Give only one of --revision, --max-age and --since.")
    site_file = site_file_at(site_path)
    if out and not out.is_dir():
        raise InputError(f"{out}: there is no such folder. Make it, or give --out another.")

    warnings: list[str] = []

    def note(message: str) -> None:
        if message:
            warnings.append(message)
        warn(message)

    with opened_even_if_read_only(site_file.parent, note) as store:
        if number is None:
            since_s = oldest_fresh_s(store, max_age_s) if max_age_s else since_s
            judgement, name = _of_today(store, site_file, since_s, note), "report"
        else:
            judgement, name = _of_revision(store, site_file, number, note)

    page = None
    if out is None and is_read_only(site_file.parent):
        note(f"{site_file.parent} is read-only, so no report was written. --out DIR writes it elsewhere.")
    else:
        page = write_report(judgement.verification, out or site_file.parent, name, judgement.summary)

    if as_json:
        print_json({**judgement.summary, "warnings": warnings})
    else:
        _show(judgement, page)
    sys.exit(EXIT_STATUS[judgement.verification.verdict])


def _of_today(store: Store, site_file: Path, since_s: float | None, note: Warn) -> Judgement:
    try:
        revision = store.adopt(load_site(site_file))
    except InputError as error:
        number = store.revisions.in_force()
        if not number or isinstance(error, RecordError):
            raise
        raise InputError(
            *error.problems,
            f"The record still holds revision {number}: `meshproof verify --revision {number}` judges it, "
            f"and `meshproof revert --revision {number}` puts its files back.",
        ) from error

    note(plan_file_trouble(revision))
    judgement = judge_now(store, revision, since_s)
    if since_s is None:
        note(_old_evidence(store, judgement))
    if judgement.verification.verdict != "pass":
        note(_accepted_before(store, revision.number))
    return judgement


def _of_revision(store: Store, site_file: Path, number: int, note: Warn) -> tuple[Judgement, str]:
    """And the name of its report, which is the usual one only if that is also how it stands today."""
    adopt_if_readable(store, site_file, note)
    revision, extent = store.revisions.get(number, site_file), settled_extent(store, number)
    is_in_force = number == store.revisions.in_force()
    if extent is None or (is_in_force and extent == store.extent()):
        judgement = judge_now(store, revision)
        note(_old_evidence(store, judgement))
        return judgement, "report"

    if is_in_force:
        note(
            f"This is revision {number} as it was accepted. `meshproof verify` judges it on what has come "
            "since, too."
        )
    return judge_as_it_stood(store, revision, extent), f"report-revision-{number}"


def _old_evidence(store: Store, judgement: Judgement) -> str:
    as_of_s = judgement.verification.deployment.as_of_s
    if as_of_s is None or age_s(store, as_of_s) <= DAY_S:
        return ""
    return (
        f"The newest evidence is {counted(int(age_s(store, as_of_s) // DAY_S), 'day')} old, so this says "
        "how the network was then. To see whether it works now, run `meshproof serve` and then "
        "`meshproof verify --max-age 2h`."
    )


def _accepted_before(store: Store, in_force: int) -> str:
    """For whoever has replaced an accepted revision by a slip."""
    accepted = [number for number in store.revisions.summaries() if store.verifications.acceptance(number)]
    if not accepted:
        return ""
    if in_force in accepted:
        return (
            f"Revision {in_force} was accepted before: `meshproof verify --revision {in_force}` gives that "
            "report."
        )
    return (
        f"Revision {accepted[-1]} was accepted, and `meshproof revert --revision {accepted[-1]}` brings it "
        "back."
    )


def _show(judgement: Judgement, page: Path | None) -> None:
    if "since_acceptance" in judgement.summary:
        _show_since_acceptance(judgement.summary["since_acceptance"])
    show_verdicts(judgement.verification)
    if page:
        click.echo(f"Report: {page}")


def _show_since_acceptance(since: Mapping[str, Any] | None) -> None:
    if since is None:
        click.echo("This revision has not been accepted, so there is no uptime or drift to show.\n")
        return

    def cell(value: float | None, pattern: str) -> str:
        return "-" if value is None else pattern.format(value)

    nodes = [
        {
            "node": row["node"],
            "uptime": cell(row["uptime"], "{:.1%}"),
            "down for": f"{row['down_s']:,} s",
            "restarts": row["restarts"],
        }
        for row in since["nodes"]
    ]
    links = [
        {
            "link": f"{row['a']}–{row['b']}",
            "delivery then": cell(row["delivery_then"], "{:.0%}"),
            "delivery now": cell(row["delivery_now"], "{:.0%}"),
            "drift": cell(row["drift_db"], "{:+.1f} dB"),
        }
        for row in since["links"]
    ]
    print_table(f"Since the acceptance, {moment(since['accepted_s'])} to {moment(since['until_s'])}", nodes)
    print_table("Links", links)


def show_verdicts(verification: Verification) -> None:
    for check in verification.checks:
        verdict = click.style(f"{check.verdict.replace('_', ' '):<11}", fg=COLOURS[check.verdict], bold=True)
        text = textwrap.fill(
            f"{check.reason} {check.advice}", WIDTH, initial_indent=INDENT, subsequent_indent=INDENT
        )
        click.echo(f"{verdict} {check.name:<13} {text.strip()}")

    if scope := " ".join(verification.scope.sentences()):
        click.echo("\n" + textwrap.fill(scope, WIDTH))
    basis = ", on simulated evidence" if verification.deployment.evidence.simulated else ""
    click.echo(
        f"\nRevision {verification.deployment.plan.revision}: {WORDS[verification.verdict].lower()}{basis}."
    )
