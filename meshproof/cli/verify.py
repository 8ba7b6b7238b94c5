"""`meshproof verify`"""

import sys
import textwrap
from pathlib import Path

import click

from controller.report import WORDS, write_report
from controller.store import Store
from controller.verification import Verification, verify
from meshproof.cli.common import EXIT_STATUS, json_option, print_json, site_argument
from planner.formats.site.load import load_site

COLOURS = {"pass": "green", "fail": "red", "not_tested": "yellow"}
INDENT = " " * 26
WIDTH = 110


@click.command("verify")
@site_argument
@json_option
@click.option("--revision", type=click.IntRange(min=1), help="Judge an earlier revision, as it last stood.")
def command(site_path: Path, as_json: bool, revision: int | None) -> None:
    """Judge the deployment on its evidence, and write report.html and report.json beside SITE."""
    site = load_site(site_path)
    with Store(site.folder) as store:
        plan, name = store.adopt_plan(site), "report"
        evidence = store.evidence(site)
        if revision is not None and revision != plan.revision:
            plan, name = store.plan_at(site, revision), f"report-revision-{revision}"
            evidence = evidence.under(revision)

    verification = verify(site, plan, evidence)
    report = write_report(site, plan, evidence, verification, site.folder, name)

    if as_json:
        print_json(verification.to_json())
    else:
        show_verdicts(verification)
        click.echo(f"Report: {report}")
    sys.exit(EXIT_STATUS[verification.verdict])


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
