"""The copy of a site that a rehearsal works on, the plan that it starts from, and its world's conditions."""

import math
import tomllib
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import tomlkit

from meshproof.testbed.faults.showable import make_showable
from meshproof.testbed.world.conditions import KEYS, Conditions
from planner import planning
from planner.check import check
from planner.core.errors import CannotBeMetError, InputError
from planner.core.files import replace_file
from planner.core.limit import Limit
from planner.core.progress import Progress
from planner.core.text import beside, read_text
from planner.core.wording import shown, suggestion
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
    if name := site.settings.map.surface:
        tables["map"]["surface"] = str(beside(site.folder, name).absolute())
    if name := site.settings.radio.measurements:
        tables["radio"]["measurements"] = str(beside(site.folder, name).absolute())
    for table in ("schedule", "tdma"):
        if name := tables.get(table, {}).get("file"):
            tables[table]["file"] = str(beside(site.folder, name).absolute())
    if tables.pop("parts", None):  # written out, so that the copy can give them batteries
        dumped = site.settings.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        tables["device"] = dumped["device"]
    for note in make_showable(tables, site, fault_kinds):
        progress(note)

    replace_file(folder / "site.toml", HEADING + tomlkit.dumps(tables))
    if corrections_path(site.folder).is_file():
        replace_file(corrections_path(folder), corrections_path(site.folder).read_bytes())
    return load_site(folder / "site.toml")


def conditions_from(texts: Iterable[str]) -> Conditions:
    """Each is KEY=VALUE."""
    stated = {}
    for text in texts:
        name, _, value_text = text.partition("=")
        if name not in KEYS:
            raise InputError(f"--world {shown(name)} is not a key; {suggestion(name, KEYS)}")

        key = KEYS[name]
        try:
            stated[name] = float(value_text)
        except ValueError:
            stated[name] = math.nan
        if not key.least <= stated[name] <= key.most:
            raise InputError(
                f"--world {text}: {name} is {key.means}; give a number from {key.least:g} to {key.most:g}."
            )
    return Conditions(**stated)


class Rehearsed(NamedTuple):
    plan: Plan
    notice: str = ""  # where it is not the user's own plan, why not


def plan_to_rehearse(
    site: Site, copy: Site, read_own: Callable[[], Plan | None], seed: int, progress: Progress
) -> Rehearsed:
    """The site's own plan where it has one that holds, and else a new one."""
    try:
        plan = read_own()
        problems = [problem.message for problem in check(site, plan).problems] if plan else []
    except InputError as error:
        plan, problems = None, list(error.problems)

    if problems:
        progress(f"{site.plan_path} does not hold, so the rehearsal plans afresh: {problems[0]}")
        notice = (
            f"Another plan was rehearsed, and not {site.plan_path.name}, which does not hold. {problems[0]} "
            "These verdicts say nothing of that plan."
        )
        return Rehearsed(new_plan(copy, seed, progress), notice)
    if plan is None:
        return Rehearsed(new_plan(copy, seed, progress))

    progress(f"Rehearsing {site.plan_path}.")
    if not _differ_in_time(site, copy):
        return Rehearsed(_as_first_revision(plan))
    notice = (
        f"Another plan was rehearsed: the nodes of {site.plan_path.name}, with a schedule, frame or "
        "batteries that the faults need in order to show."
    )
    return Rehearsed(with_timetable(_as_first_revision(plan), site, copy, seed), notice)


def exactly(plan: Plan, path: Path, site: Site, copy: Site) -> Rehearsed:
    """That very plan, or an error."""
    if problems := check(site, plan).problems:
        raise CannotBeMetError(
            f"{path} does not hold, so it was not rehearsed. {problems[0].message} `meshproof check` says "
            "more."
        )
    if _differ_in_time(site, copy):
        raise InputError(
            f"{path}: lacks the schedule, frame or batteries that a fault needs in order to show. "
            "Leave out that fault, or --plan."
        )
    return Rehearsed(_as_first_revision(plan))


def with_timetable(plan: Plan, site: Site, copy: Site, seed: int) -> Plan:
    """A plan of `site`, with whatever schedule, frame or batteries its copy was given."""
    if not _differ_in_time(site, copy):
        return plan
    return add_schedule(copy.with_measured(plan.measured), plan, Limit(effort=EFFORT), seed=seed)


def _differ_in_time(site: Site, copy: Site) -> bool:
    about_time = {"schedule", "tdma", "devices"}
    paths = {"schedule": {"file"}, "tdma": {"file"}}  # the copy's are absolute
    ours, theirs = (each.settings.model_dump(include=about_time, exclude=paths) for each in (copy, site))
    return ours != theirs


def _as_first_revision(plan: Plan) -> Plan:
    return replace(plan, revision=1, work_order=())


def new_plan(site: Site, seed: int, progress: Progress) -> Plan:
    plan = planning.plan(site, time_limit=TIME_LIMIT_S, seed=seed, effort=EFFORT, progress=progress)
    if plan.partial:
        raise CannotBeMetError(" ".join(plan.unmet))
    return plan
