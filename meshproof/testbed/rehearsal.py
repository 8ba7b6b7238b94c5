"""A site deployed in the simulated world, verified and repaired as a real one would be."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from controller.evidence import Evidence
from controller.replanning import replan
from controller.service.judging import judge_now
from controller.store import Store
from controller.verification import Verification
from meshproof.testbed.crew.checkpoints import CheckpointWalk
from meshproof.testbed.crew.crate import SimulatedCrate, allow_open_files
from meshproof.testbed.crew.field import Field, Walk
from meshproof.testbed.crew.legs import LegWalk
from meshproof.testbed.devices.camera import Source
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.faults.saboteur import Saboteur
from meshproof.testbed.station import Station
from meshproof.testbed.truth import Breach, breaches
from meshproof.testbed.world import World
from meshproof.testbed.world.conditions import USUAL_CONDITIONS, Conditions
from meshproof.testbed.world.fisheye import radius_px_for
from planner.core.errors import CannotBeMetError
from planner.core.progress import Progress, quiet
from planner.formats.plan.plan_file import write_plan
from planner.model.plan import Plan
from planner.model.site import Site

Opened = TypeVar("Opened", bound=Station)

MOST_RENDERED_RADIUS_PX = 700
MOST_RENDERING_CAMERAS = 40
REPLAN_EFFORT = 1
MOST_REPAIRS = 3
MOST_FURTHER_WALKS = 3


@dataclass(frozen=True)
class Round:
    """One deployment, and the verdict on it."""

    plan: Plan
    evidence: Evidence
    verification: Verification
    summary: dict[str, Any]  # as the record has kept it
    breaches: list[Breach]  # the simulated truth
    walks: tuple[Walk, ...]  # the first, and those that went back to what it left open


class Rehearsal(Generic[Opened]):
    def __init__(
        self, site: Site, station: Opened, world: World, field: Field, saboteur: Saboteur, way: type[Walk]
    ) -> None:
        self.site = site
        self.station = station
        self.world = world
        self.field = field
        self.saboteur = saboteur
        self._way = way
        self.rounds: list[Round] = []

    @property
    def needs_no_repair(self) -> bool:
        return self.rounds[-1].verification.verdict == "pass"

    def deploy(self) -> Round:
        """Carry out the plan in the site's folder. Only the first deployment suffers the faults.

        Where nothing fails but the walk has left places open, the installers go back to those: along legs
        while there are any, and then to checkpoints. A fault in a view often takes a second walk to prove,
        so with one they go back whatever else has failed. The operator first sets the masks that `unique`
        asks for.
        """
        is_first = not self.rounds
        done = self._measure(self._way, self.saboteur if is_first else None)
        further = 0 if is_first and self.saboteur.sends_walker_home else MOST_FURTHER_WALKS
        for way in dict.fromkeys([self._way, CheckpointWalk]):
            for _ in range(further):
                masks = {} if is_first and self.saboteur.keeps_masks_off else done.verification.masks
                if masks:
                    self.field.set_masks(masks)
                elif not self._leaves_open(done.verification, way):
                    break
                self.field.progress("The walk has left some places open, so the phones ask for another.")
                done = self._measure(way, None, done.walks)

        self.rounds.append(done)
        return done

    def _leaves_open(self, verification: Verification, way: type[Walk]) -> bool:
        untested = {check.name for check in verification.checks if check.verdict == "not_tested"}
        is_slow_to_fail = not self.rounds and untested & self.saboteur.slow_to_fail
        if not (verification.verdict == "not_tested" or is_slow_to_fail):
            return False
        if self.rounds and untested == {"routes"}:  # a repair's new link is weak, which no walk settles
            return False
        if verification.open_points and way is self._way:
            return True
        return self.field.has_legs_to_walk if way is LegWalk else bool(verification.revisit)

    def _measure(self, way: type[Walk], saboteur: Saboteur | None, before: Sequence[Walk] = ()) -> Round:
        with Store(self.site.folder, lambda: self.world.now_s) as store:
            revision = store.adopt(self.site)
            plan = revision.plan
            walk = self.field.carry_out(plan, saboteur or Saboteur(self.world, plan, ()), way)
            judged = judge_now(store, revision)  # which also gives the phones their further list

        verification, truth = judged.verification, breaches(self.world, plan, self.field.fleet.mounted)
        evidence = verification.deployment.evidence
        return Round(plan, evidence, verification, judged.summary, truth, (*before, walk))

    def replan(self, progress: Progress = quiet) -> Plan:
        """Write the next revision, unless the last one needs no change."""
        last = self.rounds[-1]
        used_ids = {node for each in self.rounds for node in each.plan.by_id}
        search = {"seed": self.world.seed, "effort": REPLAN_EFFORT}
        if last.verification.masks:  # `replan` would only ask for these
            self.field.set_masks(last.verification.masks)
            return last.plan

        plan = replan(self.site, last.plan, last.evidence, **search, reserved_ids=used_ids, progress=progress)
        if plan.partial:
            raise CannotBeMetError(" ".join(plan.unmet))
        if plan is not last.plan:
            write_plan(plan, self.site, self.site.plan_path)
        return plan


@contextmanager
def rehearsal_of(
    site: Site,
    plan: Plan,
    open_station: Callable[[Site, float], AbstractContextManager[Opened]],
    *,
    faults: Sequence[Fault] = (),
    seed: int = 0,
    source: Source | None = None,
    conditions: Conditions = USUAL_CONDITIONS,
    by_checkpoints: bool = False,
    progress: Progress = quiet,
) -> Iterator[Rehearsal[Opened]]:
    """`site` must be a copy, since its folder gets `plan`, keys and a record."""
    world = World(site.with_measured(plan.measured), seed, math.floor(time.time()), conditions)
    saboteur = Saboteur(world, plan, faults)
    allow_open_files(2 * len(plan.nodes))
    write_plan(plan, site, site.plan_path)
    crate = SimulatedCrate(site, len(plan.nodes))

    with open_station(site, world.now_s) as station:
        field = Field(world, station, crate, source or source_for(site, plan, conditions), progress)
        with closing(field.fleet):
            yield Rehearsal(
                site, station, world, field, saboteur, CheckpointWalk if by_checkpoints else LegWalk
            )


def source_for(site: Site, plan: Plan, conditions: Conditions) -> Source:
    """Some frames, where the site is small and its sensors could be cameras that are quick to render."""
    sensors = [device for node in plan.nodes if (device := site.devices[node.device]).sense_m]
    can_render = all(
        device.line_of_sight and radius_px_for(conditions.px_per_rad(device)) <= MOST_RENDERED_RADIUS_PX
        for device in sensors
    )
    return "mixed" if can_render and len(sensors) <= MOST_RENDERING_CAMERAS else "direct"
