"""One rehearsal of benchmarks/rehearsals.py, and what came of it."""

import math
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory

from controller.verification.walk.bearings import turn_deg
from meshproof.testbed.crew.checkpoints import CheckpointWalk
from meshproof.testbed.faults.kinds import KINDS, Fault
from meshproof.testbed.in_process import in_process
from meshproof.testbed.preparation import EFFORT, conditions_from, copy_site, new_plan, with_timetable
from meshproof.testbed.rehearsal import MOST_REPAIRS, rehearsal_of
from meshproof.testbed.world.conditions import KEYS
from meshproof.testbed.world.people import WALKING_M_S
from planner import planning
from planner.core.errors import CannotBeMetError
from planner.core.progress import quiet
from planner.formats.site.load import load_site
from tests.mounted_sites import write_yard
from tests.point_sites import scattered_targets

PROJECT = Path(__file__).parent.parent
SITES = {
    "yard": PROJECT.parent / "shared/bench/yard.toml",
    "campus": PROJECT / "examples/campus/site.toml",
    "office": PROJECT / "examples/office/site.toml",
    "hill": partial(write_yard, hilly=True),  # the tests' yard on mounts, with terrain and a surface model
    "sensors": PROJECT / "examples/sensors/site.toml",
    "localization": PROJECT / "examples/localization/site.toml",
    "targets": partial(scattered_targets, count=12, size=(80, 50), sense_m=20),
    "close-targets": partial(scattered_targets, count=10, size=(40, 24), sense_m=10),
    "spare": PROJECT / "benchmarks/rehearsal_spare_routes.toml",
}
PLANS_A_SITE = 3


@dataclass(frozen=True)
class Run:
    site: str
    seed: int
    case: str = ""  # words: FAULT[=SIZE], KEY=VALUE as for --world, `repair` and `checkpoints`

    def __str__(self):
        return f"{self.site} {self.seed} {self.case}".strip()

    @property
    def faults(self):
        return [Fault.parse(word) for word in self.case.split() if not _is_option(word)]

    @property
    def conditions(self):
        return conditions_from(word for word in self.case.split() if word.partition("=")[0] in KEYS)

    def says(self, word):
        return word in self.case.split()


def _is_option(word):
    return word.partition("=")[0] in {*KEYS, "repair", "checkpoints"}


@dataclass(frozen=True)
class Catch:
    fault: Fault
    caught: bool  # by its own check, with its node named
    alone: bool  # and no node named that has no fault


@dataclass(frozen=True)
class PoseError:
    place_m: float
    heading_deg: float
    has_wrong_hand: bool


@dataclass(frozen=True)
class Outcome:
    run: Run
    verdicts: tuple[str, ...] = ("crashed",)  # of each round
    troubles: tuple[str, ...] = ()  # the first round's checks that did not pass
    breaches: tuple[str, ...] = ()  # what the truth clearly broke in that round
    catches: tuple[Catch, ...] = ()
    poses: tuple[PoseError, ...] = ()  # of the last round
    most_astray_m: float = 0.0  # how far the worst node really stands beyond its tolerance
    first_walk_s: float = 0.0  # for one walker
    further_walks: int = 0
    needed_checkpoints: bool = False  # after legs
    breached_rounds: int = 0
    false_passes: tuple[str, ...] = ()  # a check passed, though the truth clearly breaks its requirement
    falsely_accepted: int = 0  # rounds whose whole verdict did
    changes: int = 0
    changes_afresh: int | None = None


def rehearse(run):
    with TemporaryDirectory() as folder:
        site, plan = _site(run.site, Path(folder)), _planned(run.site, run.seed % PLANS_A_SITE)
        copy = copy_site(site, Path(folder), {fault.kind for fault in run.faults}, quiet)
        plan = with_timetable(plan, site, copy, run.seed)
        options = {"faults": run.faults, "seed": run.seed, "source": "direct", "conditions": run.conditions}
        with rehearsal_of(
            copy, plan, in_process, by_checkpoints=run.says("checkpoints"), **options
        ) as rehearsal:
            rehearsal.deploy()
            if run.says("repair"):
                _repair(rehearsal)
            return _outcome(run, rehearsal)


def _site(name, folder):
    return SITES[name](folder / "original") if callable(SITES[name]) else load_site(SITES[name])


@cache
def _planned(name, seed):
    with TemporaryDirectory() as folder:
        return new_plan(_site(name, Path(folder)), seed, quiet)


def _repair(rehearsal):
    while not rehearsal.needs_no_repair and len(rehearsal.rounds) <= MOST_REPAIRS:
        try:
            rehearsal.replan()
        except CannotBeMetError:
            return
        rehearsal.deploy()


def _outcome(run, rehearsal):
    rounds, first = rehearsal.rounds, rehearsal.rounds[0].verification
    struck = [set(fault["nodes"]) for fault in rehearsal.saboteur.to_json()]
    breached = [each for each in rounds if each.breaches]
    first_walk, *further_walks = rounds[0].walks
    outcome = Outcome(
        run,
        verdicts=tuple(each.verification.verdict for each in rounds),
        troubles=tuple(f"{check.name}: {check.reason}" for check in first.checks if check.verdict != "pass"),
        breaches=tuple(breach.what for breach in rounds[0].breaches),
        poses=tuple(_pose_errors(rehearsal)),
        most_astray_m=max(
            math.dist(pi.place, pi.node.xy) - pi.node.tolerance_m
            for pi in rehearsal.field.fleet.mounted.values()
        ),
        first_walk_s=first_walk.length_m / WALKING_M_S,
        further_walks=len(further_walks),
        needed_checkpoints=any(isinstance(walk, CheckpointWalk) for walk in further_walks),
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
    if not run.says("repair"):
        return outcome

    orders = {each.plan.revision: len(each.plan.work_order) for each in rounds}
    return replace(outcome, changes=sum(orders.values()), changes_afresh=_changes_afresh(rehearsal))


def _pose_errors(rehearsal):
    for node, pose in rehearsal.rounds[-1].verification.walk.fit.poses.items():
        eye, view = pose.eye, rehearsal.field.fleet.mounted[node].camera.view
        turned_deg = abs(float(turn_deg(eye.heading_deg, view.heading_deg)))
        yield PoseError(math.dist(eye.xy, view.horizon.origin), turned_deg, eye.hand != view.handedness)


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
