"""One rehearsal of benchmarks/rehearsals.py, and what came of it."""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from meshproof.testbed.faults.kinds import KINDS, Fault
from meshproof.testbed.in_process import in_process
from meshproof.testbed.preparation import EFFORT, copy_site, new_plan, with_timetable
from meshproof.testbed.rehearsal import rehearsal_of
from planner import planning
from planner.core.errors import CannotBeMetError
from planner.core.progress import quiet
from planner.formats.site.load import load_site

PROJECT = Path(__file__).parent.parent
SITES = {
    "yard": PROJECT.parent / "shared/bench/yard.toml",
    "campus": PROJECT / "examples/campus/site.toml",
    "office": PROJECT / "examples/office/site.toml",
}
PLANS_A_SITE = 3
REPAIRS = 2


@dataclass(frozen=True)
class Run:
    site: str
    seed: int
    faults: tuple[Fault, ...] = ()
    repair: bool = False

    def __str__(self):
        faults = "".join(f" {fault.kind}={fault.size:g}" for fault in self.faults)
        return f"{self.site} {self.seed}{faults}{' repair' * self.repair}"


@dataclass(frozen=True)
class Catch:
    fault: Fault
    caught: bool  # by its own check, with its node named
    alone: bool  # and no node named that has no fault


@dataclass(frozen=True)
class Outcome:
    run: Run
    verdicts: tuple[str, ...]  # of each round
    troubles: tuple[str, ...]  # the first round's checks that did not pass
    catches: tuple[Catch, ...]
    breached_rounds: int
    false_passes: tuple[str, ...]  # a check passed, though the truth clearly breaks its requirement
    falsely_accepted: int  # rounds whose whole verdict did
    changes: int = 0
    changes_afresh: int | None = None


def rehearse(run):
    site, plan = _planned(run.site, run.seed % PLANS_A_SITE)
    with TemporaryDirectory() as folder:
        copy = copy_site(site, Path(folder), {fault.kind for fault in run.faults}, quiet)
        plan = with_timetable(plan, site, copy, run.seed)
        options = {"faults": run.faults, "seed": run.seed, "source": "direct"}
        with rehearsal_of(copy, plan, in_process, **options) as rehearsal:
            rehearsal.deploy()
            if run.repair:
                _repair(rehearsal)
            return _outcome(run, rehearsal)


@cache
def _planned(name, seed):
    site = load_site(SITES[name])
    return site, new_plan(site, seed, quiet)


def _repair(rehearsal):
    while rehearsal.rounds[-1].verification.verdict != "pass" and len(rehearsal.rounds) <= REPAIRS:
        try:
            rehearsal.replan()
        except CannotBeMetError:
            return
        rehearsal.deploy()


def _outcome(run, rehearsal):
    rounds, first = rehearsal.rounds, rehearsal.rounds[0].verification
    struck = [set(fault["nodes"]) for fault in rehearsal.saboteur.to_json()]
    breached = [each for each in rounds if each.breaches]
    outcome = Outcome(
        run,
        verdicts=tuple(each.verification.verdict for each in rounds),
        troubles=tuple(f"{check.name}: {check.reason}" for check in first.checks if check.verdict != "pass"),
        catches=tuple(
            _catch(*pair, set().union(*struck), first) for pair in zip(run.faults, struck, strict=True)
        ),
        breached_rounds=len(breached),
        false_passes=tuple(
            breach.what
            for each in breached
            for breach in each.breaches
            if each.verification.by_name[breach.check].verdict == "pass"
        ),
        falsely_accepted=sum(each.verification.verdict == "pass" for each in breached),
    )
    if not run.repair:
        return outcome

    orders = {each.plan.revision: len(each.plan.work_order) for each in rounds}
    return replace(outcome, changes=sum(orders.values()), changes_afresh=_changes_afresh(rehearsal))


def _catch(fault, nodes, all_struck, verification):
    check = verification.by_name[KINDS[fault.kind].check]
    if fault.kind == "no-walk":
        caught = check.verdict == "not_tested"
    else:
        caught = check.verdict == "fail" and bool(nodes & set(check.nodes))
    return Catch(fault, caught, caught and all_struck.issuperset(check.nodes))


def _changes_afresh(rehearsal):
    """To reach a new plan, made on the same measured ranges with no regard for what stands.

    A node that stands within tolerance of a new place stays. Each of the rest is one move, add or remove.
    """
    before, after = rehearsal.rounds[0].plan, rehearsal.rounds[-1].plan
    if after.revision == before.revision:
        return 0

    measured = after.measured and after.measured.model_copy(
        update={"good_links": (), "bad_links": (), "blind": {}}
    )
    fresh = planning.plan(
        rehearsal.site.with_measured(measured), seed=rehearsal.world.seed + PLANS_A_SITE, effort=EFFORT
    )
    stay = sum(
        any(math.dist(old.xy, new.xy) <= new.tolerance_m for old in before.nodes) for new in fresh.nodes
    )
    return None if fresh.partial else max(len(fresh.nodes), len(before.nodes)) - stay
