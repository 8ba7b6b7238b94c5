"""A plan beside the evidence that bears on it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agent.protocol import MeshStatus, Mode, Status
from controller.evidence import Evidence, Installation
from controller.verification.measurements.log import HeardProbes, Log, TimedReport, by_device
from controller.verification.measurements.spans import Floats, Spans
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.links import usable_links
from planner.settings.verify import VerifySettings

FIX_SHARE = 0.15  # of a device's shortest range: the poorest fix that still says something
SAME_HEIGHT_M = 0.02

Pair = tuple[str, str]


def ordered(a: str, b: str) -> Pair:
    return (a, b) if a <= b else (b, a)


class Window(NamedTuple):
    start_s: float
    end_s: float


def rules_of(site: Site) -> VerifySettings:
    """A least RSSI that the plan was made for binds the field too, unless `[verify]` states its own."""
    rules, floor_dbm = site.settings.verify, site.settings.radio.floor_dbm
    inherits = rules.min_rssi_dbm is None and floor_dbm > -math.inf
    return rules.model_copy(update={"min_rssi_dbm": floor_dbm}) if inherits else rules


class Deployment:
    """With `since_s`, it knows only of what the Pis have reported from then on."""

    def __init__(self, site: Site, plan: Plan, evidence: Evidence, since_s: float | None = None) -> None:
        self.since_s = since_s
        self._oldest_s = -math.inf if since_s is None else since_s
        self.site = site.with_measured(plan.measured)
        self.plan = plan
        self.evidence = evidence
        self.rules = rules_of(site)
        self._sleep: dict[str, Spans] = {}

    @cached_property
    def installations(self) -> dict[str, Installation]:
        """What stands now. Evidence from any earlier Pi or place is left behind with its installation."""
        standing = (each for each in self.evidence.installations if each.until_s is None)
        return {
            each.node: each
            for each in sorted(standing, key=lambda each: each.since_s)
            if each.node in self.plan.by_id
        }

    def first_pi(self, node: str) -> bool:
        """Whether only one Pi has stood there. Where a second does no better, the spot is to blame."""
        return len({each.device for each in self.evidence.installations if each.node == node}) == 1

    @cached_property
    def logs(self) -> dict[str, Log]:
        reports = by_device(self.evidence.reports)
        return {
            node: Log(each.device, max(each.since_s, self._oldest_s), reports.get(each.device, ()))
            for node, each in self.installations.items()
        }

    @cached_property
    def routing(self) -> frozenset[str]:
        """The nodes whose agents install routes, by their latest status."""
        latest = ((node, log.of_kind(Status)[-1:]) for node, log in self.logs.items())
        return frozenset(node for node, statuses in latest for _, status in statuses if status.mesh)

    @cached_property
    def not_routing(self) -> frozenset[str]:
        """Those that are known not to, as the first release's and those on a bench network."""
        return frozenset(node for node, log in self.logs.items() if log.of_kind(Status)) - self.routing

    def mesh_statuses(self, node: str, run: Window) -> list[tuple[TimedReport, MeshStatus]]:
        """Those made under the config of this run."""
        ids = {phase.config_id for phase in self.evidence.phases if phase.start_s == run.start_s}
        return [
            (entry, status.mesh)
            for entry, status in self.logs[node].of_kind(Status)
            if status.mesh and entry.received.report.config_id in ids
        ]

    @cached_property
    def hearings(self) -> dict[str, dict[str, HeardProbes]]:
        """By sender, then by receiver."""
        node_of = {log.device: node for node, log in self.logs.items()}
        hearings: dict[str, dict[str, HeardProbes]] = {node.id: {} for node in self.plan.nodes}
        for receiver, log in self.logs.items():
            for sender in (node_of[device] for device in log.heard if device in node_of):
                if sender != receiver and len((hearing := log.hearing(self.logs[sender])).rows):
                    hearings[sender][receiver] = hearing
        return hearings

    @cached_property
    def arrivals_s(self) -> dict[str, dict[str, Floats]]:
        """When probes arrived, by sender and receiver: even those whose sender's own report is missing."""
        node_of = {log.device: node for node, log in self.logs.items()}
        arrivals: dict[str, dict[str, Floats]] = {node.id: {} for node in self.plan.nodes}
        for receiver, log in self.logs.items():
            for device in log.heard.keys() & (node_of.keys() - {log.device}):
                times_s = [
                    time_s + shift_s for shift_s, heard in log.heard[device] for time_s in heard.times_s
                ]
                arrivals[node_of[device]][receiver] = np.array(times_s)
        return arrivals

    @cached_property
    def planned_links(self) -> set[Pair]:
        """A plan drawn by hand may list none, and then relies on all that are in range."""
        nodes = self.plan.nodes
        links = self.plan.links or [(nodes[a].id, nodes[b].id) for a, b in usable_links(self.site, nodes)]
        return {ordered(a, b) for a, b in links}

    @property
    def as_it_stands(self) -> bool:
        """Whether the plan only schedules the map's own nodes, and promises nothing about their placement."""
        schedule = self.plan.schedule
        return schedule is not None and schedule.alone and all(node.given for node in self.plan.nodes)

    @cached_property
    def other_heights_m(self) -> dict[str, float]:
        """The recorded heights that are not the plan's. Only a site with mounts goes by them."""
        return {
            node: each.height_m
            for node, each in self.installations.items()
            if self.site.mounts and each.height_m is not None
            if abs(each.height_m - self.site.height_m(self.plan.by_id[node])) > SAME_HEIGHT_M
        }

    def at_its_height(self, node: Node) -> Node:
        """As recorded, where it was."""
        return replace(node, height_m=self.other_heights_m.get(node.id, node.height_m))

    @cached_property
    def along_deg(self) -> dict[str, float]:
        """For each node on a wall, the wall's bearing."""
        bearings_deg = zip(self.plan.nodes, self.site.along_deg(self.plan.nodes).tolist(), strict=True)
        return {node.id: bearing_deg for node, bearing_deg in bearings_deg if not math.isnan(bearing_deg)}

    @cached_property
    def cameras(self) -> tuple[Node, ...]:
        """At their recorded heights."""
        return tuple(
            self.at_its_height(node) for node in self.plan.nodes if self.site.devices[node.device].sense_m
        )

    @cached_property
    def as_of_s(self) -> float | None:
        """When the controller last heard anything. Silence after that may be its own."""
        last_s = max((each.received_s for each in self.evidence.reports), default=None)
        return last_s if last_s is not None and last_s >= self._oldest_s else None

    @property
    def in_that_time(self) -> str:
        """To end a sentence about what is missing."""
        return "" if self.since_s is None else " in the time that counts"

    @cached_property
    def downtime(self) -> Spans:
        """When the controller is known not to have been listening."""
        return Spans([(before[1], after[0]) for before, after in pairwise(self.evidence.listening)])

    def windows(self, mode: Mode, revision: int | None = None) -> list[Window]:
        """When the network was in this mode, in order, up to the last report."""
        phases = sorted(self.evidence.phases, key=lambda phase: phase.start_s)
        last_s = self.as_of_s or -math.inf
        ends_s = [*(phase.start_s for phase in phases[1:]), last_s]
        return [
            Window(phase.start_s, min(end_s, last_s))
            for phase, end_s in zip(phases, ends_s, strict=False)
            if phase.mode == mode
            and revision in (None, phase.revision)
            and phase.start_s < last_s
            and end_s > self._oldest_s
        ]

    def probing_windows(self) -> list[Window]:
        """Those whose probes judge the links."""
        if self.since_s is None:
            return self.windows("survey")
        windows = sorted([*self.windows("survey"), *self.windows("run", self.plan.revision)])
        return [Window(max(start_s, self.since_s), end_s) for start_s, end_s in windows]

    @cached_property
    def run(self) -> Window | None:
        """The latest run of this revision. No other says how this schedule is kept."""
        return next(reversed(self.windows("run", self.plan.revision)), None)

    @cached_property
    def epochs_run(self) -> Window | None:
        """That run, from the start of the first epoch that is not before `since_s`."""
        if self.run is None or self.run.start_s >= self._oldest_s or not self.epoch_s:
            return self.run
        skipped = math.ceil((self._oldest_s - self.run.start_s) / self.epoch_s)
        return Window(min(self.run.start_s + skipped * self.epoch_s, self.run.end_s), self.run.end_s)

    def sleep(self, node: Node) -> Spans:
        """When the schedule had this node's radio off."""
        if node.id not in self._sleep:
            self._sleep[node.id] = self._sleep_of(node)
        return self._sleep[node.id]

    def _sleep_of(self, node: Node) -> Spans:
        schedule = self.plan.schedule
        if schedule is None:
            return Spans()

        off = np.array([not node.radio_on_in(slot) for slot in range(schedule.slots)])
        intervals = [np.empty((0, 2))]
        for start_s, end_s in self.windows("run", self.plan.revision):
            starts_s: Floats = np.arange(start_s, end_s, schedule.slot_s)
            starts_s = starts_s[np.resize(off, len(starts_s))]
            intervals.append(np.column_stack([starts_s, np.minimum(starts_s + schedule.slot_s, end_s)]))
        return Spans(np.concatenate(intervals))

    @property
    def epoch_s(self) -> float:
        return self.plan.schedule.slots * self.plan.schedule.slot_s if self.plan.schedule else 0.0

    @property
    def route_wait_s(self) -> float:
        """How long an awake node may have to wait for a way out, where the schedule promises none."""
        return 0.0 if self.plan.schedule and self.plan.schedule.connected else self.epoch_s

    def poorest_fix_m(self, node: Node) -> float:
        """The largest 95% radius at which a measured position still counts, for this node."""
        device = next(each for each in self.site.settings.devices if each.name == node.device)
        shortest_m = min(device.radio_m, device.sense_m or math.inf)
        return self.rules.max_fix_m or max(node.tolerance_m, FIX_SHARE * shortest_m)


@dataclass(frozen=True)
class Doubts:
    """The nodes that the first checks found at fault. Later checks set them aside: one fault, one check."""

    absent: frozenset[str] = frozenset()
    misplaced: frozenset[str] = frozenset()
    sightless: frozenset[str] = frozenset()
    clock_offsets_s: Mapping[str, float] = field(default_factory=dict)  # of the clocks shown to be wrong

    @cached_property
    def cannot_be_tried(self) -> frozenset[str]:
        """The cameras about which no walk can show anything until they are mended."""
        return self.absent | self.misplaced | self.sightless

    def clock_error_s(self, node: str, log: Log, window: Window) -> float:
        return max(abs(self.clock_offsets_s.get(node, 0.0)), log.claimed_error_s(*window))
