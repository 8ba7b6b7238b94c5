"""A day in the field: carry out the work order, survey and walk the site, then run the schedule."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from urllib.parse import quote

from agent.protocol import Interval, Mode
from meshproof.testbed.api import Json
from meshproof.testbed.crew.checkpoints import CheckpointWalk
from meshproof.testbed.crew.crate import SimulatedCrate, allow_open_files
from meshproof.testbed.crew.installers import Crew
from meshproof.testbed.crew.legs import LegWalk, legs_to_walk
from meshproof.testbed.crew.pacing import TAG_PROBE_INTERVAL_S, Pace, epoch_s, run_pace, survey_pace
from meshproof.testbed.crew.points import PointVisits
from meshproof.testbed.devices.camera import Source
from meshproof.testbed.devices.motes import give_motes_their_traffic
from meshproof.testbed.devices.pi import MountedPi, Pi
from meshproof.testbed.devices.tag import CarriedPi
from meshproof.testbed.faults.saboteur import Saboteur
from meshproof.testbed.fleet import Fleet
from meshproof.testbed.station import Station
from meshproof.testbed.world import World
from meshproof.testbed.world.air import Antenna
from meshproof.testbed.world.positioning import Fix
from planner.core.progress import Progress
from planner.core.wording import counted
from planner.model.plan import Plan

STOPS_AN_INSTALLER = 8
RENDERING_WHEN_MIXED = 3
WAYS = {"gps": "by GPS", "tape": "by tape", "tap": "by eye"}
ROUND_S = 20.0  # at most, besides an epoch where radios sleep
RUN_LEAD_S = 10.0

Walk = LegWalk | CheckpointWalk


class Field:
    def __init__(
        self, world: World, station: Station, crate: SimulatedCrate, source: Source, progress: Progress
    ) -> None:
        self.fleet = Fleet(world, station)
        self._world = world
        self._station = station
        self._crate = crate
        self._source = source
        self.progress = progress
        self._crew = Crew(world, station.installer)
        self._fixes: dict[str, Fix] = {}  # by node
        self._tags: list[Pi] = []
        self._laptop: Antenna | None = None
        self._plan = Plan(())

    @property
    def has_legs_to_walk(self) -> bool:
        walk = self._crew.walk()
        return bool(legs_to_walk(walk) or walk["again"])

    def set_masks(self, masks: Mapping[str, Sequence[Interval]]) -> None:
        """As the operator does on the dashboard."""
        self.progress(f"The operator masks {counted(len(masks), 'camera')}, as the verdict on `unique` asks.")
        for node, sectors in masks.items():
            self._station.operator.put(f"/nodes/{quote(node, safe='')}/masks", {"masks": sectors})

    def carry_out(self, plan: Plan, saboteur: Saboteur, way: type[Walk]) -> Walk:
        """Leaves the network running under `plan`, with its evidence in the record."""
        allow_open_files(len(plan.nodes) + len(self.fleet.mounted))
        self._await_survey()
        self._plan = plan
        self._world.air.laptop_is_everywhere = False
        fresh = self._install(saboteur)

        walk = way(self._world, self._crew, saboteur.thin_walk)
        points = PointVisits(self._world, self._crew, saboteur.thin_walk)
        survey, run = survey_pace(walk.expected_s), run_pace(self._world.site, plan)
        after_survey_s = RUN_LEAD_S + run.duration_s
        surveying_s = survey.duration_s + points.expected_s
        saboteur.time_deaths(self.fleet.mounted, self._world.now_s + surveying_s + after_survey_s)

        self._start("survey", survey, switch_on=fresh)
        self._survey(survey, walk)
        if points.expected_s:
            self._visit(points)

        # Only now is it known how long the walk took.
        saboteur.time_deaths(self.fleet.mounted, self._world.now_s + after_survey_s)
        saboteur.time_cuts(self.fleet.mounted, self._world.now_s + after_survey_s, run.duration_s)
        self._run(run)
        return walk

    def _await_survey(self) -> None:
        """Waking the whole network takes an epoch where radios sleep. A new revision has asked already."""
        phase = self._station.installer.get("/status")["phase"]
        if phase["mode"] != "survey":
            phase = self._station.operator.post("/mode", {"mode": "survey"})
        self._spread(phase, ROUND_S + epoch_s(self._plan))
        self.fleet.run_for(phase["start_s"] - self._world.now_s)

    def _install(self, saboteur: Saboteur) -> list[MountedPi]:
        stops = self._crew.open_stops()
        for stop in (stop for stop in stops if stop["action"] == "remove"):
            self._take_down(stop["node"])
            self._crew.report_removal(0, stop)

        stops = [stop for stop in stops if stop["action"] != "remove"]
        installers = {stop["node"]: index // STOPS_AN_INSTALLER for index, stop in enumerate(stops)}
        fixes = {stop["node"]: self._find(stop, installers[stop["node"]]) for stop in stops}
        saboteur.disturb_places(fixes)
        self._fixes |= fixes

        for stop in stops:
            node = self._plan.by_id[stop["node"]]
            pi = self._pi_for(stop)
            mounted = MountedPi(
                self._world, pi, node, fixes[node.id], self._next_source(), self._station.dial
            )
            self.fleet.mounted[node.id] = mounted
            self._crew.report_install(installers[node.id], stop, fixes[node.id], pi.label)

        saboteur.damage(self.fleet.mounted, self._crate.defects)
        self._set_laptop_down()
        if stops:
            ways = Counter(WAYS[fix.source] for fix in fixes.values()).most_common()
            how = ", ".join(f"{count} {way}" for way, count in ways)
            self.progress(f"Installed {counted(len(stops), 'Pi')}: {how}.")
        return [self.fleet.mounted[node] for node in fixes]

    def _next_source(self) -> Source:
        if self._source != "mixed":
            return self._source
        rendering = sum(bool(pi.camera and pi.camera.source == "mixed") for pi in self.fleet.mounted.values())
        return "mixed" if rendering < RENDERING_WHEN_MIXED else "direct"

    def _find(self, stop: Json, installer: int) -> Fix:
        """What already stands is not measured again."""
        if (stop["action"] == "replace" or stop["faulty"]) and stop["node"] in self._fixes:
            return self._fixes[stop["node"]]
        fix = self._crew.put_up(installer, stop)
        return replace(fix, height_m=stop["mast_m"]) if self._world.site.mounts else fix

    def _pi_for(self, stop: Json) -> Pi:
        self._take_down(stop["node"])
        moved = self._take_down(stop["from"]["node"]) if stop.get("from") else None
        return moved or self._crate.take()

    def _take_down(self, node: str) -> Pi | None:
        mounted = self.fleet.mounted.pop(node, None)
        if mounted is None:
            return None
        mounted.switch_off()
        return mounted.pi

    def _set_laptop_down(self) -> None:
        """With no gateway to plug into, it joins the mesh at the most central node, as if by a radio."""
        if self._plan.gateways or self._laptop:
            return

        air = self._world.air
        pis = self.fleet.mounted.values()
        host = min(pis, key=lambda pi: max(math.dist(pi.place, other.place) for other in pis))
        self.progress(
            "The site has no gateway, so the laptop joins the mesh at "
            f"{host.node.id}. You will need a cable to one of the Pis, or a gateway on the map."
        )
        self._laptop = Antenna(host.radio.antenna.spot, host.radio.antenna.radio, wired=True)
        air.mount(self._laptop)
        air.switch(self._laptop, True)

    def _start(self, mode: Mode, pace: Pace, switch_on: Sequence[MountedPi] = ()) -> float:
        """Returns the time at which the phase starts."""
        intervals = {"probe_interval_s": pace.probe_interval_s, "report_interval_s": pace.report_interval_s}
        lead_s = RUN_LEAD_S if mode == "run" else 0.0
        phase = self._station.operator.post("/mode", {"mode": mode, "lead_s": lead_s, **intervals})
        for mounted in switch_on:
            mounted.switch_on()
        self._spread(phase, ROUND_S)
        return float(phase["start_s"])

    def _spread(self, phase: Json, limit_s: float) -> None:
        self.fleet.fetch_configs(phase["config_id"])
        self.fleet.go_round(lambda pi: pi.has_config(phase["config_id"]), limit_s)

    def _survey(self, pace: Pace, walk: Walk) -> None:
        end_s = self._world.now_s + pace.duration_s
        walking = f", and {walk}" if walk.expected_s else ""
        self.progress(f"Surveying the links{walking} ({pace.duration_s / 60:.1f} simulated minutes).")
        walk.carry_out(self._wait, self.progress)
        self._wait(end_s - self._world.now_s)

    def _wait(self, duration_s: float) -> None:
        self._world.crowd.let_passers_by_in(max(duration_s, 0))
        self.fleet.run_for(duration_s)

    def _visit(self, points: PointVisits) -> None:
        """The tags are switched on for this alone, and brought to the laptop afterwards."""
        self.progress(f"Visiting {points} ({points.expected_s / 60:.1f} simulated minutes).")
        self._tags += [self._crate.take() for _ in range(points.tags - len(self._tags))]
        start = self._plan.nodes[0].xy
        tags = [CarriedPi(self._world, pi, start, self._station.dial) for pi in self._tags[: points.tags]]
        self.fleet.carried = list(tags)
        self._start("survey", Pace(points.expected_s, TAG_PROBE_INTERVAL_S), switch_on=tags)

        points.carry_out(self._wait, tags)
        self.fleet.go_round(lambda pi: pi not in tags or pi.has_delivered, ROUND_S)
        for tag in tags:
            tag.switch_off()

    def _run(self, pace: Pace) -> None:
        plan = self._plan
        self.progress(f"Running the network ({pace.duration_s / 60:.1f} simulated minutes).")
        give_motes_their_traffic(self._world, plan, self.fleet.mounted)
        end_s = self._start("run", pace) + pace.duration_s

        # Such a plan promises no path to the controller, so someone must go round with the laptop.
        self._world.air.laptop_is_everywhere = bool(
            plan.schedule and not (plan.schedule.connected and plan.gateways)
        )
        self.fleet.run_for(end_s - self._world.now_s)

        cut_off = {pi for pi in self.fleet.running if pi.uplink.is_cut_off}
        self.fleet.go_round(lambda pi: pi not in cut_off or pi.has_delivered, ROUND_S + epoch_s(plan))
