"""`meshproof compact`"""

from pathlib import Path

import click

from controller.store import FILE_NAME as RECORD
from controller.store import Store
from controller.store.compaction import compact
from controller.store.forgetting import Forgotten, forget_people
from controller.store.retention import Retired, retire
from controller.store.room import disk_trouble
from meshproof.cli.common import json_option, print_json, site_argument, timed_progress, warn
from meshproof.cli.site_keys import site_file_at
from meshproof.recorded.opening import is_served
from planner.core.errors import InputError
from planner.core.text import beside
from planner.core.wording import counted
from planner.formats.site.load import load_site


@click.command("compact")
@site_argument
@json_option
def command(site_path: Path, as_json: bool) -> None:
    """Summarise and compress SITE's record, and archive or drop what its [record] table asks for.

    `meshproof serve` does this each hour. It can be stopped at any moment, and loses nothing.
    """
    site_file = site_file_at(site_path)
    record = site_file.parent / RECORD
    if not record.is_file():
        raise InputError(f"{record}: there is no record yet; `meshproof serve` starts one.")

    with Store(site_file.parent, warn=warn) as store:
        compacted = compact(store, timed_progress(), is_at_rest=not is_served(site_file.parent))
        site, retired = load_site(site_file), Retired(0, [])
        rules = site.settings.record
        forgotten = Forgotten(0, 0)
        if rules.keep_people_days:  # first, so that no archive gets them
            forgotten = forget_people(store, rules.people_kept_since_s(store.now_s()), site.frame)
        if rules.keep_days:
            archive = beside(site.folder, rules.archive) if rules.archive else None
            retired = retire(store, rules.keep_days, archive, site.frame)
        if not is_served(site.folder):
            store.connection.shrink()
        warn(disk_trouble(store))
        reports = store.reports.total()

    figures = {
        "hours_summarised": compacted.hours,
        "reports_packed": compacted.reports,
        "reports_dropped": retired.reports,
        "reports_forgotten": forgotten.reports,
        "alerts_forgotten": forgotten.alerts,
        "archives": list(map(str, retired.archives)),
        "reports": reports,
        "bytes": record.stat().st_size,
    }
    if as_json:
        print_json(figures)
        return

    click.echo(
        f"Summarised {counted(compacted.hours, 'hour')}, and packed {counted(compacted.reports, 'report')}."
    )
    if rules.keep_people_days:
        counts = counted(forgotten.reports, "old report"), counted(forgotten.alerts, "alert")
        click.echo("Forgot the people in {} and {}.".format(*counts))
        click.echo("What was seen around the time of a walk or visit is kept, since verdicts rest on it.")
    if retired.reports:
        gone = counted(retired.reports, "old report")
        click.echo(
            f"Moved {gone} to {retired.archives[0].parent}." if retired.archives else f"Dropped {gone}."
        )
    click.echo(f"{record} takes {record.stat().st_size / 1e6:,.1f} MB.")
