"""`meshproof verify`"""

import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

from controller.core.asked import Asked
from controller.report import headline, write_report
from controller.report.cover import PROOFS
from controller.service.judging import Judgement
from controller.store.record_files import is_read_only
from controller.verification import Verification
from controller.verification.scope import moment
from meshproof.cli.common import (
    EXIT_STATUS,
    PATH,
    json_option,
    print_json,
    site_argument,
    timed_progress,
    warn,
)
from meshproof.cli.site_keys import site_file_at
from meshproof.cli.stretch_options import FLAGS, stretch_options
from meshproof.cli.tables import print_table
from meshproof.cli.times import Duration
from meshproof.handover.sealing import is_archive
from meshproof.recorded.verifying import judge, judge_handover
from planner.core.errors import InputError

COLOURS = {"pass": "green", "fail": "red", "not_tested": "yellow"}
INDENT = " " * 26
WIDTH = 110


@click.command("verify")
@site_argument
@json_option
@stretch_options("Judge this revision as it was accepted, or else as it last stood.")
@click.option("--max-age", "max_age_s", type=Duration(), help="As --since, from so long ago, such as 2h.")
@click.option("--phase", type=click.IntRange(min=1), help="Only this phase of the work.")
@click.option("--out", type=PATH, metavar="DIR", help="Write the report in this folder.")
@click.option("--signer", metavar="FINGERPRINT", help="The fingerprint that a handover archive must have.")
def command(
    site_path: Path,
    as_json: bool,
    asked: Asked,
    max_age_s: float | None,
    phase: int | None,
    out: Path | None,
    signer: str | None,
) -> None:
    """Judge the deployment on its evidence, and write report.html and report.json beside SITE.

    SITE may be a handover archive. That is checked for changes and judged by itself, with no report unless
    --out asks for one.
    """
    if max_age_s and asked:
        raise click.UsageError(f"--max-age asks how things are now; give it with none of {FLAGS}.")
    site_file = None if is_archive(site_path) else site_file_at(site_path)
    if site_file is None and max_age_s:
        raise click.UsageError("An archive says how things were; leave out --max-age.")
    if site_file is not None and signer is not None:
        raise click.UsageError("--signer is for a handover archive.")
    if out and not out.is_dir():
        raise InputError(f"{out}: there is no such folder. Make it, or give --out another.")

    warnings: list[str] = []

    def note(message: str) -> None:
        if message:
            warnings.append(message)
        warn(message)

    if site_file is None:
        judgement, name = judge_handover(site_path, asked, phase, signer, note), "report"
    else:
        judgement, name = judge(site_file, asked, max_age_s, note, timed_progress(), phase)
        if out is None and is_read_only(site_file.parent):
            note(f"{site_file.parent} is read-only, so no report was written. --out DIR writes it elsewhere.")
        else:
            out = out or site_file.parent
    page = write_report(judgement.verification, out, name, judgement.summary) if out else None

    if as_json:
        print_json({**judgement.summary, "warnings": warnings})
    else:
        _show(judgement, page)
    sys.exit(EXIT_STATUS[judgement.verification.verdict])


def _show(judgement: Judgement, page: Path | None) -> None:
    if "since_acceptance" in judgement.summary:
        _show_since_acceptance(judgement.summary["since_acceptance"])
    show_verdicts(judgement.verification, judgement.summary)
    if "archive" in judgement.summary:
        _show_seal(judgement.summary)
    if page:
        click.echo(f"Report: {page}")


def _show_seal(summary: Mapping[str, Any]) -> None:
    same = "the same as" if summary["archive"]["same_verdicts"] else "NOT the same as"
    click.echo(f"\nThe archive's files are as they were signed. These verdicts are {same} its report's.")
    click.echo("Anyone can sign an archive, so compare these with page one of the signed paper:")
    show_proofs(summary)


def show_proofs(summary: Mapping[str, Any]) -> None:
    for key, label in PROOFS.items():
        if key in summary:
            click.echo(f"  {label:<22}{summary[key]}")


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


def show_verdicts(verification: Verification, summary: Mapping[str, Any] | None = None) -> None:
    for check in verification.checks:
        verdict = click.style(f"{check.verdict.replace('_', ' '):<11}", fg=COLOURS[check.verdict], bold=True)
        text = textwrap.fill(
            f"{check.reason} {check.advice}", WIDTH, initial_indent=INDENT, subsequent_indent=INDENT
        )
        click.echo(f"{verdict} {check.name:<13} {text.strip()}")

    if scope := " ".join(verification.scope.sentences()):
        click.echo("\n" + textwrap.fill(scope, WIDTH))
    click.echo()
    show_outcome(verification, summary or {})


def show_outcome(verification: Verification, summary: Mapping[str, Any]) -> None:
    basis = ", on simulated evidence" if verification.deployment.evidence.simulated else ""
    outcome = headline(verification, summary).lower()
    click.echo(f"Revision {verification.deployment.plan.revision}: {outcome}{basis}.")
