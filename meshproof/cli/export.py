"""`meshproof export`"""

import gzip
import os
from collections.abc import Sequence
from pathlib import Path

import click

from controller.store import FILE_NAME as RECORD
from controller.store import opened_even_if_read_only
from meshproof.cli.common import PATH, site_argument, warn
from meshproof.cli.recorded import chosen_plan
from meshproof.cli.times import Moment
from meshproof.export import globe, spreadsheets
from planner.check import check
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.formats.site.load import load_site
from planner.formats.site.own_files import not_own
from planner.model.plan import Plan
from planner.model.site import Site

TEXT_FORMATS = {
    "kml": globe.kml,
    "gpx": globe.gpx,
    "csv": spreadsheets.nodes_csv,
    "bom": spreadsheets.bill_csv,
}
MEASURED_FORMATS = ("netjson", "k7", "detections")
FORMATS = (*TEXT_FORMATS, "svg", "png", "sheets", *MEASURED_FORMATS)


@click.command("export")
@site_argument
@click.option(
    "--to",
    "kind",
    type=click.Choice(FORMATS, case_sensitive=False),
    required=True,
    help="csv is the nodes, bom the bill of materials, and sheets a page of HTML to print. "
    "netjson and k7 are the measured links, and detections what the cameras saw, as CSV.",
)
@click.option("-o", "--output", metavar="FILE", type=PATH, required=True, help="The file to write.")
@click.option("--plan", "plan_path", metavar="PLAN", type=PATH, help="Another plan than the site's own.")
@click.option(
    "--channel",
    type=click.IntRange(min=0),
    default=6,
    show_default=True,
    help="For k7: the mesh's channel, which the record does not hold.",
)
@click.option("--since", "since_s", type=Moment(), help="For detections: from this time on.")
@click.option("--until", "until_s", type=Moment(), help="For detections: before this time.")
def command(
    site_path: Path,
    kind: str,
    output: Path,
    plan_path: Path | None,
    channel: int,
    since_s: float | None,
    until_s: float | None,
) -> None:
    """Write SITE's plan, its measured links or its detections for other tools."""
    if kind != "detections" and (since_s, until_s) != (None, None):
        raise click.UsageError(f"--since and --until are for --to detections; leave them out of --to {kind}.")
    if since_s is not None and until_s is not None and until_s <= since_s:
        raise click.UsageError("--until is not after --since; swap them.")
    if plan_path and kind in MEASURED_FORMATS:
        raise click.UsageError(f"--to {kind} is of the plan that was installed; leave out --plan.")

    site = load_site(site_path)
    plan_path = plan_path or site.plan_path
    _require_writable(output, kind, site, plan_path)

    if kind in MEASURED_FORMATS:
        text = _detections(site, since_s, until_s) if kind == "detections" else _measured(site, kind, channel)
        replace_file(output, gzip.compress(text.encode(), mtime=0) if output.suffix == ".gz" else text)
    else:
        plan = chosen_plan(site, plan_path)
        problems = [problem.message for problem in check(site, plan).problems]
        content = _planned(site, plan, kind, problems)
        replace_file(output, content.encode(errors="replace") if isinstance(content, str) else content)
        if problems:
            click.echo(
                f"Warning: this plan does not hold; `meshproof check` says more. {problems[0]}", err=True
            )
    click.echo(f"Wrote {output}.")


def _planned(site: Site, plan: Plan, kind: str, problems: Sequence[str]) -> str | bytes:
    if kind in TEXT_FORMATS:
        return TEXT_FORMATS[kind](site, plan)

    # matplotlib takes a second to import.
    from meshproof.export.sheets import install_sheets
    from planner.picture.pictures import plan_figure
    from planner.picture.sheet import rendered

    if kind == "sheets":
        return install_sheets(site, plan, problems)
    return rendered(plan_figure(site, plan), kind)


def _measured(site: Site, kind: str, channel: int) -> str:
    from controller.verification import verify
    from meshproof.export import measured

    if (site.folder / RECORD).exists():
        with opened_even_if_read_only(site.folder, warn) as store:
            revision = store.adopt(site)
            verification = verify(revision.site, revision.plan, store.evidence(revision))
        if any(measured.measured_ways(verification)):
            return measured.k7(verification, channel) if kind == "k7" else measured.netjson(verification)
    raise InputError(
        f"{site.folder / RECORD}: no link has been measured yet; install the nodes and run a survey first."
    )


def _detections(site: Site, since_s: float | None, until_s: float | None) -> str:
    from meshproof.export.detections import detections_csv

    if not (site.folder / RECORD).exists():
        raise InputError(
            f"{site.folder / RECORD}: there is no record yet; run `meshproof serve` and the Pis first."
        )
    with opened_even_if_read_only(site.folder, warn) as store:
        text = detections_csv(store, store.adopt_if_planned(site), since_s, until_s)
    if text.count("\n") == 1:
        warn("The record has no detection in that time, so the file has only its heading.")
    return text


def _require_writable(output: Path, kind: str, site: Site, plan_path: Path) -> None:
    not_own(output, site, site.plan_path, plan_path)
    if os.path.isdir(output):  # noqa: PTH112 (pathlib's raises for an impossible name)
        raise InputError(f"{output}: is a folder; give a file's name with -o.")
    if output.suffix.lower() == ".pdf":
        raise InputError(
            f"{output}: --to {kind} writes no PDF; export sheets as .html and print that to one."
        )
