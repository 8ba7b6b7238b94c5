"""One day of a rehearsal whose work is in phases."""

from typing import NamedTuple

from controller.service.judging import judge_now, judge_phase
from controller.store import Store
from controller.verification import Verification
from meshproof.testbed.crew.checkpoints import CheckpointWalk
from meshproof.testbed.crew.legs import LegWalk
from meshproof.testbed.faults.saboteur import Saboteur
from meshproof.testbed.rehearsal import MOST_FURTHER_WALKS


class Worked(NamedTuple):
    verification: Verification
    walks_m: list[float]
    rounds_of_checkpoints: int

    @property
    def not_passed(self):
        return {check.name: check for check in self.verification.checks if check.verdict != "pass"}


def work(rehearsal, phase=None, saboteur=None):
    """Put up what is due, survey, walk and run. With no `phase` the whole site is verified.

    As in any rehearsal, the crew goes back to what is left open: along legs, and then to checkpoints.
    """
    field, walks_m = rehearsal.field, []
    with Store(rehearsal.site.folder, lambda: rehearsal.world.now_s) as store:
        revision = store.adopt(rehearsal.site)

        def measure(way, saboteur=None):
            walk = field.carry_out(
                revision.plan, saboteur or Saboteur(rehearsal.world, revision.plan, ()), way
            )
            walks_m.extend([walk.length_m] if way is LegWalk else [])
            return (judge_phase(store, revision, phase) if phase else judge_now(store, revision)).verification

        found, visits = measure(LegWalk, saboteur), 0
        for _ in range(MOST_FURTHER_WALKS):
            if found.verdict == "not_tested" and field.has_legs_to_walk:
                found = measure(LegWalk)
        while found.verdict == "not_tested" and found.revisit and visits < MOST_FURTHER_WALKS:
            found, visits = measure(CheckpointWalk), visits + 1
    return Worked(found, walks_m, visits)


def striking(rehearsal, plan, fault, node):
    """A saboteur with one fault, on that very node."""
    saboteur = Saboteur(rehearsal.world, plan, ())
    saboteur._victims.append((fault, plan.by_id[node]))
    saboteur._screens_deg[node] = 0.0
    return saboteur
