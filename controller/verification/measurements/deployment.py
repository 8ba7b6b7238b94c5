"""A plan beside the evidence that bears on it."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.protocol import Mode
from controller.evidence import Evidence, Installation, Received, Summary, is_timed
from controller.verification.measurements.history import History
from controller.verification.measurements.log import Log, by_device
from controller.verification.measurements.near_walks import near_walks_by_device
from controller.verification.measurements.own import OwnReadings
from controller.verification.measurements.period import Period, PlanTimes
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.measurements.summarising import DeviceReports, summarise
from controller.verification.measurements.tables import Lags, Statuses, as_kept, code
from controller.verification.measurements.work_phase import WorkPhase
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.links import usable_links
from planner.radio.traffic import Routes, routes_by_slot
from planner.settings.verify import VerifySettings

FIX_SHARE = 0.15  # of a device's shortest range: the poorest fix that still says something
SAME_HEIGHT_M = 0.02
ROUNDING_S = 1e-6  # of the start of a spell

Pair = tuple[str, str]


def ordered(a: str, b: str) -> Pair:
    return (a, b) if a <= b else (b, a)


class Window(NamedTuple):
    start_s: float
    end_s: float


def spells_within(windows: Sequence[Window], spells_s: Floats) -> NDArray[np.bool_]:
    return Spans(windows).contains(spells_s + ROUNDING_S)


def rules_of(site: Site) -> VerifySettings:
    """The least RSSI and lifetime that were planned for bind the field too, unless `[verify]` has its own."""
    rules, floor_dbm = site.settings.verify, site.settings.radio.floor_dbm
    schedule = site.settings.schedule
    inherited = {
        "min_rssi_dbm": rules.min_rssi_dbm or (floor_dbm if floor_dbm > -math.inf else None),
        "min_lifetime_days": rules.min_lifetime_days or site.settings.network.min_lifetime_days,
        "min_lifetime_hours": rules.min_lifetime_hours or (schedule.hours if schedule else None),
    }
    return rules.model_copy(update=inherited)


class Deployment:
    """With `since_s`, it knows only of what the Pis have reported from then on.

    With a `phase`, its `plan` is only the part that stands at the end of that phase.
    """

    def __init__(
        self,
        site: Site,
        plan: Plan,
        evidence: Evidence,
        since_s: float | None = None,
        phase: WorkPhase | None = None,
    ) -> None:
        self.since_s = since_s
        self._oldest_s = -math.inf if since_s is None else since_s
        self.site = site.with_measured(plan.measured)
        self.phase = phase
        self.whole_plan = plan
        self.plan = phase.part_of(plan) if phase else plan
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

    @cached_property
    def own(self) -> OwnReadings:
        return OwnReadings(self.evidence.own, self.since_s)

    @cached_property
    def own_hardware(self) -> frozenset[str]:
        """The nodes that run no agent, of which only the user's own measurements tell."""
        return frozenset(node for node, each in self.installations.items() if each.is_own)

    def first_pi(self, node: str) -> bool:
        """Whether only one Pi has stood there. Where a second does no better, the spot is to blame."""
        return len({each.device for each in self.evidence.installations if each.node == node}) == 1

    @cached_property
    def logs(self) -> dict[str, Log]:
        """Whole statuses, of which the record gives few, and detections near walks. See also `histories`."""
        near_walks = near_walks_by_device(self.site, self.whole_plan, self.evidence)
        last = {each.device: each for each in self.evidence.reports if each.report.body.kind == "detections"}

        def is_wanted(each: Received) -> bool:
            device, _, received_s, report = each
            if report.body.kind != "detections":
                return report.body.kind == "status"
            is_near = device in near_walks and near_walks[device].holds(report.time_s)
            return is_near or each is last[device] or not is_timed(report, received_s)

        reports = by_device(filter(is_wanted, self.evidence.reports))
        return {
            node: Log(each.device, max(each.since_s, self._oldest_s), reports.get(each.device, ()))
            for node, each in self.installations.items()
        }

    @cached_property
    def summaries(self) -> dict[str, list[Summary]]:
        """By device, for those that stand at no node too."""
        by_its_device = defaultdict(list)
        given = self.evidence.summaries
        for summary in self._summarise_reports() if given is None else given:
            by_its_device[summary.device].append(summary)
        return dict(by_its_device)

    def _summarise_reports(self) -> list[Summary]:
        def times_of(revision: int) -> PlanTimes:
            return (self.plan.schedule, self.plan.tdma) if revision == self.plan.revision else (None, None)

        period = Period.of_all_time(self.evidence.mode_changes, self.evidence.installations, times_of)
        devices = (DeviceReports(*each) for each in by_device(self.evidence.reports).items())
        return summarise(devices, period if self.since_s is None else period.cut_at([self.since_s]))

    @cached_property
    def histories(self) -> dict[str, History]:
        return {
            node: History(each.device, max(each.since_s, self._oldest_s), self.summaries.get(each.device, ()))
            for node, each in self.installations.items()
        }

    @cached_property
    def node_by_code(self) -> dict[float, str]:
        """The code is that of its device."""
        return {code(each.device): node for node, each in self.installations.items()}

    @cached_property
    def _has_mesh(self) -> dict[str, bool]:
        latest = ((node, history.last(Statuses, 1)) for node, history in self.histories.items())
        return {node: bool(status.has_mesh[0]) for node, status in latest if len(status.has_mesh)}

    @cached_property
    def routing(self) -> frozenset[str]:
        """The nodes whose agents install routes, by their latest status."""
        return frozenset(node for node, has_mesh in self._has_mesh.items() if has_mesh)

    @cached_property
    def not_routing(self) -> frozenset[str]:
        """Those that are known not to, as the first release's and those on a bench network."""
        return self.own_hardware.union(self._has_mesh) - self.routing

    def made_in(self, run: Window, configs: Floats) -> NDArray[np.bool_]:
        """Which of these codes are of the config of this run."""
        mode_changes = (change for change in self.evidence.mode_changes if change.start_s == run.start_s)
        return np.isin(configs, [code(change.config_id) for change in mode_changes])

    @cached_property
    def recent_lags_s(self) -> dict[tuple[str, str], list[float]]:
        """By sender and receiver: those of the last few probes that were heard since both have stood."""
        since_s = {node: as_kept(Lags, history.since_s) for node, history in self.histories.items()}
        lags_s: dict[tuple[str, str], list[float]] = {}
        for sender, history in self.histories.items():
            for summary in reversed(history.summaries):
                lags = history.table_of(Lags, [summary])
                for receiver in filter(None, map(self.node_by_code.get, set(lags.receiver.tolist()))):
                    if (sender, receiver) in lags_s:
                        continue
                    own = lags.receiver == code(self.histories[receiver].device)
                    if own_s := lags.lag_s[own & (lags.receiver_order_s >= since_s[receiver])].tolist():
                        lags_s[sender, receiver] = own_s
        return dict(sorted(lags_s.items()))

    @cached_property
    def hearings(self) -> dict[str, set[str]]:
        """By sender: the nodes that have heard it."""
        hearings: dict[str, set[str]] = {node.id: set() for node in self.plan.nodes}
        for sender, receiver in self.recent_lags_s:
            hearings[sender].add(receiver)
        return hearings

    @property
    def links_are_optional(self) -> bool:
        """With no gateway, anchors are plain beacons, and `[[route]]` asks only for its own routes."""
        settings = self.site.settings
        return bool(settings.routes or settings.localization) and not any(
            node.gateway for node in self.site.nodes
        )

    @cached_property
    def planned_links(self) -> set[Pair]:
        """A plan drawn by hand may list none, and then relies on all that are in range."""
        nodes = self.plan.nodes
        if self.links_are_optional:
            return {
                ordered(*hop) for route in (*self.plan.links, *self.plan.routes) for hop in pairwise(route)
            }
        links = self.plan.links or [(nodes[a].id, nodes[b].id) for a, b in usable_links(self.site, nodes)]
        return {ordered(a, b) for a, b in links}

    @cached_property
    def routes_by_slot(self) -> list[Routes]:
        """In a phase, a node's Pi takes those of the whole plan on which every node stands, due or not."""
        by_slot = routes_by_slot(self.whole_plan)
        if self.phase is None:
            return by_slot

        due = self.phase.due
        there = due.union(each.node for each in self.evidence.installations if each.until_s is None)
        return [
            {
                node: own
                for node in slot
                if node in due
                if (own := tuple(filter(there.issuperset, slot[node])))
            }
            for slot in by_slot
        ]

    @property
    def as_it_stands(self) -> bool:
        """Whether the plan only schedules the map's own nodes, and promises nothing about their placement."""
        schedule = self.plan.schedule
        return schedule is not None and schedule.alone and all(node.given for node in self.whole_plan.nodes)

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
        latest = self.evidence.reports if self.evidence.summaries is None else self.evidence.summaries
        times_s = (each.last_received_s if isinstance(each, Summary) else each.received_s for each in latest)
        last_s = max(times_s, default=-math.inf)
        return last_s if last_s > -math.inf and last_s >= self._oldest_s else None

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
        mode_changes = sorted(self.evidence.mode_changes, key=lambda change: change.start_s)
        last_s = self.as_of_s or -math.inf
        ends_s = [*(change.start_s for change in mode_changes[1:]), last_s]
        return [
            Window(change.start_s, min(end_s, last_s))
            for change, end_s in zip(mode_changes, ends_s, strict=False)
            if change.mode == mode
            and revision in (None, change.revision)
            and change.start_s < last_s
            and end_s > self._oldest_s
        ]

    def probing_windows(self) -> list[Window]:
        """Those whose probes measure the links. Fresh evidence takes runs too, or a site at work has none."""
        surveys = self._at_planned_power(self.windows("survey"))
        return surveys if self.since_s is None else sorted([*surveys, *self.runs()])

    def runs(self) -> list[Window]:
        """Those of this revision, whose probes can show that a link has failed since it was measured."""
        return self._at_planned_power(self.windows("run", self.plan.revision))

    def _at_planned_power(self, windows: Sequence[Window]) -> list[Window]:
        """An experiment at another power says nothing of the plan's links."""
        others_s = {change.start_s for change in self.evidence.mode_changes if change.tx_dbm is not None}
        return [
            Window(max(start_s, self._oldest_s), end_s)
            for start_s, end_s in windows
            if start_s not in others_s
        ]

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

    def clock_error_s(self, node: str, log: Log | History, window: Window) -> float:
        return max(abs(self.clock_offsets_s.get(node, 0.0)), log.claimed_error_s(*window))
