"""Link quality: each direction's packet delivery ratio and RSSI, from the survey's probes.

A link is good if both lower binomial bounds reach `min_delivery`, and bad if an upper one is under it or the
RSSI is too low. The risk of a false "bad" is divided among all directions (the Bonferroni correction).
Surveys are pooled, unless a two-proportion z-test shows that the latest differs. `verify` calls
`measure_links`.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import ndtri

from controller.verification.measurements.binomial import at_least, at_most
from controller.verification.measurements.deployment import Deployment, Doubts, Pair, Window, ordered
from controller.verification.measurements.log import HeardProbes
from controller.verification.measurements.spans import Spans
from planner.model.node import Node
from planner.radio.links import usable_links

State = Literal["good", "marginal", "bad", "untested"]

ENOUGH_PROBES = 30  # with this many, a link that is neither good nor bad is close to the limit
STOPPED_BELOW = 1e-4  # the chance of a run of losses, at the delivery before it
SURVEYED_RANGES = 2.0  # every pair within this many data-sheet ranges is measured, heard or not
CLOCK_SLACK_S = 1.0
NOTHING_HEARD = HeardProbes(np.empty(0, np.int64), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class Direction:
    """The probes over one direction of a link."""

    sent: int = 0  # while the other end listened
    received: int = 0
    rssi_dbm: float | None = None

    @classmethod
    def of(cls, due: NDArray[np.bool_], hearing: HeardProbes) -> "Direction":
        """Counting only those of the sender's probes that `due` marks."""
        levels_dbm = hearing.rssi_dbm[due[hearing.rows]]
        known_dbm = levels_dbm[~np.isnan(levels_dbm)]
        rssi_dbm = float(known_dbm.sum()) / len(known_dbm) if len(known_dbm) else None
        return cls(int(np.count_nonzero(due)), len(levels_dbm), rssi_dbm)

    @property
    def delivery(self) -> float | None:
        return self.received / self.sent if self.sent else None

    def interval(self, confidence: float) -> tuple[float, float]:
        """Each end holds with this confidence."""
        risk = 1 - confidence
        return at_least(self.received, self.sent, risk), at_most(self.received, self.sent, risk)


@dataclass(frozen=True)
class MeasuredLink:
    a: str
    b: str
    distance_m: float
    ranges: float  # that distance in data-sheet ranges of the shorter-ranged end
    device: str  # of that end
    planned: bool
    forward: Direction
    back: Direction
    state: State
    ruled_out: bool = False  # by walls, terrain or beams, though it may be in range

    @property
    def pair(self) -> Pair:
        return self.a, self.b

    @property
    def promised(self) -> bool:
        """Whether the plan or the site's radio model expects it to work."""
        return self.planned or (self.ranges <= 1 and not self.ruled_out)

    @property
    def name(self) -> str:
        return f"{self.a}–{self.b}"

    @property
    def weaker(self) -> Direction:
        return min(self.forward, self.back, key=lambda way: (way.delivery or 0, way.rssi_dbm or 0))

    @property
    def delivery(self) -> float | None:
        return self.weaker.delivery

    @property
    def rssi_dbm(self) -> float | None:
        return self.weaker.rssi_dbm


def measure_links(deployment: Deployment, doubts: Doubts) -> dict[Pair, MeasuredLink]:
    """The planned links, all pairs that are near, and any others that heard each other."""
    plan = deployment.plan
    planned = deployment.planned_links
    heard = {ordered(sender, other) for sender, others in deployment.hearings.items() for other in others}
    sheet_m = {node.id: _sheet_range_m(deployment, node) for node in plan.nodes}
    pairs = sorted(planned | heard | _near_pairs(plan.nodes, SURVEYED_RANGES * max(sheet_m.values())))

    survey = _Survey(deployment, doubts, risk=deployment.rules.false_alarm / (2 * len(pairs) or 1))
    modelled = _modelled_pairs(deployment)
    links = {}
    for a, b in pairs:
        shorter = min(a, b, key=sheet_m.__getitem__)
        distance_m = max(math.dist(plan.by_id[a].xy, plan.by_id[b].xy), 0.1)
        ways = survey.direction(a, b), survey.direction(b, a)
        geometry = distance_m, distance_m / sheet_m[shorter], plan.by_id[shorter].device
        ruled_out = modelled is not None and (a, b) not in modelled
        links[a, b] = MeasuredLink(a, b, *geometry, (a, b) in planned, *ways, survey.state(*ways), ruled_out)
    return links


def _modelled_pairs(deployment: Deployment) -> set[Pair] | None:
    """The links that the site file expects. None where range alone decides."""
    site, nodes = deployment.site, deployment.plan.nodes
    if site.settings.radio.model == "disk" and not any(node.antennas for node in nodes):
        return None
    return {ordered(nodes[a].id, nodes[b].id) for a, b in usable_links(site.with_measured(None), nodes)}


def _sheet_range_m(deployment: Deployment, node: Node) -> float:
    device = next(each for each in deployment.site.settings.devices if each.name == node.device)
    return device.power_level(node.level).radio_m


def _near_pairs(nodes: tuple[Node, ...], within_m: float) -> set[Pair]:
    rows = KDTree([node.xy for node in nodes]).query_pairs(within_m)
    return {ordered(nodes[first].id, nodes[second].id) for first, second in rows}


class _Survey:
    """Only survey probes count: in a run, losses may be the schedule's or the frame's fault.

    Fresh evidence is the exception. A network at work is in a run, and would otherwise never have any.
    """

    def __init__(self, deployment: Deployment, doubts: Doubts, risk: float) -> None:
        self.deployment = deployment
        self.risk = risk
        self.change_z = -float(ndtri(risk))
        windows = deployment.probing_windows()
        surveys = Spans(windows)
        latest_s = windows[-1].start_s if windows else math.inf

        self.surveyed: dict[str, NDArray[np.bool_]] = {}
        self.latest: dict[str, NDArray[np.bool_]] = {}
        for node, log in deployment.logs.items():
            error_s = doubts.clock_error_s(node, log, Window(log.since_s, math.inf))
            if node not in doubts.absent and error_s <= CLOCK_SLACK_S:
                self.surveyed[node] = log.sent.timed & surveys.contains(log.sent.times_s)
                self.latest[node] = log.sent.times_s >= latest_s

    def direction(self, sender: str, receiver: str) -> Direction:
        if sender not in self.surveyed or receiver not in self.surveyed:
            return Direction()

        logs = self.deployment.logs
        hearing = self.deployment.hearings[sender].get(receiver, NOTHING_HEARD)
        due = self.surveyed[sender] & logs[receiver].listening.contains(logs[sender].sent.times_s)
        if self._has_changed(due & self.latest[sender], due & ~self.latest[sender], hearing):
            due &= self.latest[sender]

        # A link that has stopped must not pass on the strength of the hours before.
        since_heard = due.copy()
        if len(hearing.rows):
            since_heard[: hearing.rows[-1] + 1] = False
        has_stopped = self._has_stopped(due, since_heard, hearing)
        return Direction.of(since_heard if has_stopped else due, hearing)

    def _has_stopped(
        self, due: NDArray[np.bool_], since_heard: NDArray[np.bool_], hearing: HeardProbes
    ) -> bool:
        """A faint link has runs of losses anyway, so the run must be unlikely at the delivery before it."""
        lost = np.count_nonzero(since_heard)
        if lost < ENOUGH_PROBES:
            return False

        before = Direction.of(due & ~since_heard, hearing)
        return bool((1 - before.received / max(before.sent, 1)) ** lost < STOPPED_BELOW)

    def _has_changed(self, now: NDArray[np.bool_], before: NDArray[np.bool_], hearing: HeardProbes) -> bool:
        """Surveys are pooled, unless the latest contradicts the rest: something was mended, or broke."""
        sent_now, sent_before = np.count_nonzero(now), np.count_nonzero(before)
        if not sent_now or not sent_before:
            return False

        got_now, got_before = np.count_nonzero(now[hearing.rows]), np.count_nonzero(before[hearing.rows])
        pooled = (got_now + got_before) / (sent_now + sent_before)
        deviation = math.sqrt(pooled * (1 - pooled) * (1 / sent_now + 1 / sent_before))
        return bool(abs(got_now / sent_now - got_before / sent_before) > self.change_z * deviation)

    def state(self, *ways: Direction) -> State:
        if any(self._is_bad(way) for way in ways):
            return "bad"
        rules = self.deployment.rules
        if all(at_least(way.received, way.sent, 1 - rules.confidence) >= rules.min_delivery for way in ways):
            return "good"
        return "marginal" if all(way.sent >= ENOUGH_PROBES for way in ways) else "untested"

    def _is_bad(self, way: Direction) -> bool:
        rules = self.deployment.rules
        if way.rssi_dbm is not None and way.rssi_dbm < (rules.min_rssi_dbm or -math.inf):
            return way.sent >= ENOUGH_PROBES
        return at_most(way.received, way.sent, self.risk) < rules.min_delivery
