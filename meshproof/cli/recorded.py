"""What the commands that need only the planner still ask of the record, where the site has one."""

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import click

from meshproof.cli.common import warn
from meshproof.hidden_packages import HiddenPackageError, refuse_if_hidden
from planner.core.errors import InputError
from planner.core.wording import counted
from planner.formats.plan.plan_file import read_plan
from planner.formats.site.own_files import RECORD_NAME
from planner.model.plan import Plan
from planner.model.site import Site

if TYPE_CHECKING:
    from controller.store import Store


def own_plan(site: Site) -> Plan | None:
    """The site's plan file; or, where that is missing, the plan that the record has in force."""
    if site.plan_path.exists():
        return read_plan(site.plan_path, site)

    with _record_of(site) as store:
        if store and store.revisions.in_force():
            from controller.store.revisions import plan_file_trouble

            revision = store.adopt(site)
            warn(plan_file_trouble(revision))
            return revision.plan
    return None


def chosen_plan(site: Site, path: Path | None) -> Plan:
    """The one in `path`, which by default is the site's own."""
    path = path or site.plan_path
    return (own_plan(site) if _is_plan_of(site, path) else None) or read_plan(path, site)


def ask_before_replacing(site: Site, output: Path, consequence: str, yes: bool) -> float:
    """On an installed site, ask at a terminal, and warn in a script. Returns how long the answer took."""
    paired, number = 0, 0
    if _is_plan_of(site, output):
        with _record_of(site) as store:
            if store:
                paired, number = len(store.ledger.paired_spots()), store.revisions.in_force()
    if not paired:
        return 0.0

    warn(
        f"This site is installed, with {counted(paired, 'Pi')} paired, and {consequence}. "
        "`meshproof replan` keeps what stands, and -o writes a draft elsewhere. "
        f"`meshproof revert --revision {number}` brings today's plan back."
    )
    asked_s = time.monotonic()
    if not yes and sys.stdin and sys.stdin.isatty():
        click.confirm(f"Replace {output}?", abort=True, err=True)
    return time.monotonic() - asked_s


def _is_plan_of(site: Site, path: Path) -> bool:
    return path.resolve() == site.plan_path.resolve()


@contextmanager
def _record_of(site: Site) -> Iterator["Store | None"]:
    """None where there is none, or it cannot be opened: that must not keep anyone from planning."""
    with ExitStack() as stack:
        store = None
        try:
            if (site.folder / RECORD_NAME).exists():
                refuse_if_hidden("agent", "controller")
                from controller.store import opened_even_if_read_only  # slow to import

                store = stack.enter_context(opened_even_if_read_only(site.folder, warn))
                store.take_in_older_record(site)
        except (InputError, HiddenPackageError) as error:
            warn(f"The site's record was not looked at, so it may be installed. {error}")
            store = None
        yield store
