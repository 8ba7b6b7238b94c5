"""`meshproof export`"""

import os
from collections.abc import Sequence
from pathlib import Path

import click

from controller.core.asked import Asked
from meshproof.cli.common import PATH, in_a_folder, site_argument, timed_progress, warn
from meshproof.cli.recorded import chosen_plan
from meshproof.cli.stretch_options import FLAGS, stretch_options
from meshproof.cli.times import Duration
from meshproof.export import globe, spreadsheets
from planner.check import check
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.formats.site.load import load_site
from planner.formats.site.own_files import not_own
from planner.model.bill import bill_for
from planner.model.plan import Plan
from planner.model.site import Site

TEXT_FORMATS = {
    "kml": globe.kml,
    "gpx": globe.gpx,
    "csv": spreadsheets.nodes_csv,
    "bom": spreadsheets.bill_csv,
}
MEASURED_FORMATS = ("rssi", "netjson", "k7", "detections", "tracks")
PAPERS = ("pdf", "handover")
OF_A_PHASE = (*TEXT_FORMATS, "sheets", *PAPERS)
FORMATS = (*TEXT_FORMATS, "svg", "png", "sheets", *PAPERS, *MEASURED_FORMATS)


@click.command("export")
@site_argument
@click.option(
    "--to",
    "kind",
    type=click.Choice(FORMATS, case_sensitive=False),
    required=True,
    help="The format. csv lists the nodes, bom is the bill, and pdf is the report to sign.",
)
@click.option("-o", "--output", metavar="FILE", type=PATH, required=True, help="The file to write.")
@click.option(
    "--plan", "plan_path", metavar="PLAN", type=PATH, help="Export this plan instead of the site's."
)
@click.option("--phase", type=click.IntRange(min=1), help="Only this phase of the work.")
@click.option("--crew", metavar="NAME", help="With --phase: only this crew's nodes.")
@click.option(
    "--channel",
    type=click.IntRange(min=0),
    default=6,
    show_default=True,
    help="For k7: the mesh's channel.",
)
@click.option("--every", "every_s", type=Duration(), help="For rssi: each row's time span. [default: 10s]")
@stretch_options("Only while this revision was in force.")
def command(
    site_path: Path,
    kind: str,
    output: Path,
    plan_path: Path | None,
    phase: int | None,
    crew: str | None,
    channel: int,
    every_s: float | None,
    asked: Asked,
) -> None:
    """Write SITE's plan, its report, its measured links or its detections.

    sheets is a page of HTML to print. handover is a ZIP of the report, the as-built map, the bill and the
    evidence. rssi is each link over time, as CSV; netjson and k7 are the measured links. detections is what
    the cameras saw, as CSV, and tracks is where people went, as .geojson, .gpx or .csv.
    """
    is_of_the_record = kind in (*MEASURED_FORMATS, *PAPERS)
    if asked and not is_of_the_record:
        raise click.UsageError(f"{FLAGS} are for measurements; leave them out of --to {kind}.")
    if every_s and kind != "rssi":
        raise click.UsageError(f"--every is for --to rssi; leave it out of --to {kind}.")
    if plan_path and is_of_the_record:
        raise click.UsageError(f"--to {kind} is of the plan that was installed; leave out --plan.")
    if crew is not None and not phase:
        raise click.UsageError("--crew is for one day's work; give --phase too.")
    if crew is not None and kind in PAPERS:
        raise click.UsageError(f"--to {kind} is of a whole phase; leave out --crew.")
    if phase and (plan_path or kind not in OF_A_PHASE):
        raise click.UsageError(f"--phase is for --to {', '.join(OF_A_PHASE)}, and of the site's own plan.")

    site = load_site(site_path)
    plan_path = plan_path or site.plan_path
    _require_writable(output, kind, site, plan_path)

    if kind in PAPERS:
        _write_paper(site, kind, in_a_folder(output), asked, phase)
    elif kind in MEASURED_FORMATS:
        from meshproof.recorded.exporting import write_measurements  # slow to import

        write_measurements(site, kind, output, asked, every_s or 10.0, channel, warn)
    else:
        plan = chosen_plan(site, plan_path)
        problems = [problem.message for problem in check(site, plan).problems]
        content = (
            _of_a_phase(site, kind, phase, crew, problems) if phase else _planned(site, plan, kind, problems)
        )
        replace_file(output, content.encode(errors="replace") if isinstance(content, str) else content)
        if problems:
            click.echo(
                f"Warning: this plan does not hold; `meshproof check` says more. {problems[0]}", err=True
            )
    click.echo(f"Wrote {output}.")


def _write_paper(site: Site, kind: str, output: Path, asked: Asked, phase: int | None) -> None:
    from meshproof.cli.verify import show_outcome, show_proofs  # slow to import, like the next
    from meshproof.recorded.papers import write_paper

    judgement = write_paper(site.path, kind, output, asked, phase, warn, timed_progress())
    show_outcome(judgement.verification, judgement.summary)
    show_proofs(judgement.summary)
    if judgement.summary["verdict"] != "pass":  # the exit status is 0 all the same, since the file is written
        warn("This paper accepts nothing, since not every check has passed. Its first page says which.")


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


def _of_a_phase(site: Site, kind: str, phase: int, crew: str | None, problems: Sequence[str]) -> str:
    from meshproof.export.sheets import install_sheets  # slow to import, like the next
    from meshproof.recorded.phasing import day_of_work, only_the_day

    plan, day = day_of_work(site, phase, crew, warn)
    if kind == "sheets":
        return install_sheets(site, plan, problems, day)
    if kind == "bom":
        return spreadsheets.lines_csv(bill_for(site, only_the_day(plan, day).nodes))
    return TEXT_FORMATS[kind](site, only_the_day(plan, day))


def _require_writable(output: Path, kind: str, site: Site, plan_path: Path) -> None:
    not_own(output, site, site.plan_path, plan_path)
    if os.path.isdir(output):  # noqa: PTH112 (pathlib's raises for an impossible name)
        raise InputError(f"{output}: is a folder; give a file's name with -o.")
    if output.suffix.lower() == ".pdf" and kind != "pdf":
        raise InputError(
            f"{output}: --to {kind} writes no PDF; --to pdf writes the report, and sheets are .html to print."
        )
