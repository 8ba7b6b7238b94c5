"""`meshproof calibrate`"""

import sys
from collections.abc import Iterable
from pathlib import Path

import click

from controller.core.asked import Asked
from meshproof.cli.common import EXIT_STATUS, PATH, json_option, pairs, print_json, warn
from meshproof.cli.reading_options import numbers_in
from meshproof.cli.stretch_options import FLAGS, stretch_options
from planner.calibration.calibrate import USUAL_MIN_RSSI_DBM, calibrate
from planner.calibration.survey_table import Place
from planner.formats.site.own_files import not_own


def _place(context: click.Context, option: click.Parameter, text: str | None) -> Place | None:
    if text is None:
        return None
    first, second = numbers_in(text, 2)
    return first, second


@click.command("calibrate")
@click.argument("source", metavar="[SITE|SURVEY.csv]", type=PATH, default="site.toml")
@click.option(
    "--min-rssi",
    "min_rssi_dbm",
    type=float,
    metavar="DBM",
    help="The level that a link must reach. [default: -80, or a site's own]",
)
@click.option("--confidence", type=float, metavar="P", help="How surely it must.  [default: 0.95]")
@click.option("--picture", type=PATH, metavar="FILE", help="Also draw the result, as .png or .svg.")
@click.option(
    "--column",
    "columns",
    metavar="NAME=HEADING",
    multiple=True,
    callback=pairs,
    help="A column's heading, such as distance_m=Abstand.",
)
@click.option(
    "--fixed-end",
    metavar="LAT,LON",
    callback=_place,
    help="For a CSV of positions: where the other radio stood (or X,Y).",
)
@stretch_options("Only the evidence up to this revision's end.")
@json_option
def command(
    source: Path,
    asked: Asked,
    min_rssi_dbm: float | None,
    confidence: float | None,
    picture: Path | None,
    as_json: bool,
    columns: dict[str, str] | None,
    fixed_end: Place | None,
) -> None:
    """Fit models and safe ranges to a site's evidence, or to a CSV of distance_m, rssi_dbm and link."""
    is_site = source.suffix.lower() == ".toml" or not (source.suffix or source.is_file())
    if not is_site and asked:
        raise click.UsageError(f"{FLAGS} are for a site; leave them out for a CSV.")
    if not is_site:
        _survey(source, min_rssi_dbm, confidence, picture, as_json, columns, fixed_end)
    elif columns or fixed_end:
        raise click.UsageError(
            f"{'--column' if columns else '--fixed-end'} is for a CSV; leave it out for a site."
        )
    else:
        _site(source, asked, min_rssi_dbm, confidence, picture, as_json)


def _survey(
    path: Path,
    min_rssi_dbm: float | None,
    confidence: float | None,
    picture: Path | None,
    as_json: bool,
    columns: dict[str, str] | None,
    fixed_end: Place | None,
) -> None:
    min_rssi_dbm = USUAL_MIN_RSSI_DBM if min_rssi_dbm is None else min_rssi_dbm
    signal = calibrate(path, min_rssi_dbm, 0.95 if confidence is None else confidence, columns, fixed_end)

    if picture:
        from controller.calibration.plots import survey_figure  # slow to import, and seldom wanted
        from planner.picture.sheet import save

        save(survey_figure(signal), picture)

    if as_json:
        print_json(signal.to_json())
        return
    goal = f"{min_rssi_dbm:g} dBm with {signal.confidence * 100:g}% confidence"
    _show([*signal.summary(), f"Safe range: {signal.safe_range_m:,.1f} m, for {goal}."], signal.warnings)


def _site(
    path: Path,
    asked: Asked,
    min_rssi_dbm: float | None,
    confidence: float | None,
    picture: Path | None,
    as_json: bool,
) -> None:
    # A survey file needs none of these.
    from controller.calibration.plots import site_figure
    from meshproof.recorded.calibrating import calibrate_stretch
    from planner.formats.site.load import load_site
    from planner.picture.sheet import save

    site = load_site(path)
    result = calibrate_stretch(site, asked, min_rssi_dbm, confidence, warn)

    if figure := site_figure(result):
        picture = not_own(picture or site.folder / "calibration.png", site)
        save(figure, picture)
        click.echo(f"Plots: {picture}", err=True)

    if as_json:
        print_json(result.to_json())
    else:
        _show(result.summary(), result.warnings)
    sys.exit(EXIT_STATUS["pass" if figure else "not_tested"])


def _show(lines: Iterable[str], warnings: Iterable[str]) -> None:
    for line in lines:
        click.echo(line)
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)
