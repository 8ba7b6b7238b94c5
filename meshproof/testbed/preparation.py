"""The copy of a site that a rehearsal works on, and the plan that it starts from."""

import tomllib
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import tomlkit

from meshproof.testbed.faults.showable import make_showable
from planner import planning
from planner.check import check
from planner.core.errors import CannotBeMetError, InputError
from planner.core.files import replace_file
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.core.text import beside, read_text
from planner.formats.plan.plan_file import read_plan
from planner.formats.site.corrections import corrections_path
from planner.formats.site.load import load_site, map_paths
from planner.model.plan import Plan
from planner.model.site import Site
from planner.schedule.scheduling import add_schedule

EFFORT = 1  # rounds of search in place of a time limit, so that a seed repeats on any machine
TIME_LIMIT_S = 120.0

HEADING = "# A rehearsal's copy of a site file. The next rehearsal into this folder replaces it.\n"


def copy_site(site: Site, folder: Path, fault_kinds: Collection[str], progress: Progress) -> Site:
    """The copy reads the site's maps and tables where they are."""
    tables = tomllib.loads(read_text(site.path))
    tables["map"]["file"] = [str(path.absolute()) for path in map_paths(site.folder, site.settings.map)]
    if name := site.settings.radio.measurements:
        tables["radio"]["measurements"] = str(beside(site.folder, name).absolute())
    if tables.pop("parts", None):  # written out, so that the copy can give them batteries
        dumped = site.settings.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        tables["device"] = dumped["device"]
    for note in make_showable(tables, site, fault_kinds):
        progress(note)

    replace_file(folder / "site.toml", HEADING + tomlkit.dumps(tables))
    if corrections_path(site.folder).is_file():
        replace_file(corrections_path(folder), corrections_path(site.folder).read_bytes())
    return load_site(folder / "site.toml")


def plan_to_rehearse(site: Site, copy: Site, seed: int, progress: Progress) -> Plan:
    """The site's own plan where it has one that holds, and else a new one."""
    plan = _own_plan(site, progress)
    if plan is None:
        return new_plan(copy, seed, progress)

    progress(f"Rehearsing {site.plan_path}.")
    return with_timetable(replace(plan, revision=1, work_order=()), site, copy, seed)


def with_timetable(plan: Plan, site: Site, copy: Site, seed: int) -> Plan:
    """A plan of `site`, with whatever schedule, frame or batteries its copy was given."""
    about_time = {"schedule", "tdma", "devices"}
    if copy.settings.model_dump(include=about_time) == site.settings.model_dump(include=about_time):
        return plan
    return add_schedule(copy.with_measured(plan.measured), plan, Limit(effort=EFFORT), seed=seed)


def new_plan(site: Site, seed: int, progress: Progress) -> Plan:
    plan = planning.plan(site, time_limit=TIME_LIMIT_S, seed=seed, effort=EFFORT, progress=progress)
    if plan.partial:
        raise CannotBeMetError(" ".join(plan.unmet))
    return plan


def _own_plan(site: Site, progress: Progress) -> Plan | None:
    if not site.plan_path.exists():
        return None

    try:
        plan = read_plan(site.plan_path, site)
        problems = [problem.message for problem in check(site, plan).problems]
    except InputError as error:
        problems = list(error.problems)
    if problems:
        progress(f"{site.plan_path} does not hold, so the rehearsal plans afresh: {problems[0]}")
        return None
    return plan
