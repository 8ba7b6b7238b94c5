"""Link quality: each direction's packet delivery ratio and RSSI, from the probes of surveys and runs.

A link is good if both lower binomial bounds reach `min_delivery`, and bad if an upper one is under it or the
RSSI is too low. The risk of a false "bad" is divided among all directions (the Bonferroni correction).
Surveys are pooled, unless a two-proportion z-test shows that the latest differs.

A run's losses may be the frame's doing, and come in bursts, so they are not pooled with a survey's. They
count against a link that has fallen silent, or delivers too little, by more than the site's own bursts
explain. `verify` calls `measure_links`.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree
from scipy.special import ndtri

from controller.readings import Reading
from controller.verification.measurements.binomial import at_least, at_most
from controller.verification.measurements.deployment import (
    Deployment,
    Doubts,
    Pair,
    Window,
    ordered,
    spells_within,
)
from controller.verification.measurements.period import HOUR_S
from controller.verification.measurements.probing import HeardProbes
from controller.verification.measurements.tables import Links, as_kept, code, rows_of
from planner.model.node import Node
from planner.radio.links import usable_links

State = Literal["good", "marginal", "bad", "untested"]

ENOUGH_PROBES = 30  # with this many, a link that is neither good nor bad is close to the limit
STOPPED_BELOW = 1e-4  # the chance of a run of losses, at the delivery before it
SURVEYED_RANGES = 2.0  # every pair within this many data-sheet ranges is measured, heard or not
CLOCK_SLACK_S = 1.0

# A silence at the end of a run is measured against the longest burst of losses that a sound link got over.
DOUBTED_AFTER_BURSTS, DOUBTED_AFTER_PROBES = 1.25, (10, 60)  # the least and the most
STOPPED_AFTER_BURSTS, STOPPED_AFTER_PROBES = 3.0, (ENOUGH_PROBES, 120)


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

    @classmethod
    def over(cls, spells: Links, counted: NDArray[np.bool_]) -> "Direction":
        with_level = spells.with_level @ counted
        rssi_dbm = float(spells.total_dbm @ counted / with_level) if with_level else None
        return cls(int(spells.sent @ counted), int(spells.received @ counted), rssi_dbm)

    @classmethod
    def told(cls, readings: Sequence[Reading]) -> "Direction":
        levels = [(each.received, each.rssi_dbm) for each in readings if each.rssi_dbm is not None]
        with_level = sum(count for count, _ in levels)
        rssi_dbm = sum(count * level_dbm for count, level_dbm in levels) / with_level if with_level else None
        return cls(sum(each.sent for each in readings), sum(each.received for each in readings), rssi_dbm)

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
    in_the_run: str = ""  # what a run showed against it
    is_by_user: bool = False  # its figures are from the user's own measurements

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
    heard |= {
        ordered(each.node, each.to)
        for each in deployment.own.all_of("packets")
        if {each.node, each.to} <= plan.by_id.keys()
    }
    pairs = sorted(planned | heard | _near_pairs(plan.nodes, SURVEYED_RANGES * max(sheet_m.values())))

    probes = _Probes(deployment, doubts, pairs, risk=deployment.rules.false_alarm / (2 * len(pairs) or 1))
    modelled = _modelled_pairs(deployment)
    links = {}
    for a, b in pairs:
        shorter = min(a, b, key=sheet_m.__getitem__)
        distance_m = max(math.dist(plan.by_id[a].xy, plan.by_id[b].xy), 0.1)
        forward, back, state, in_the_run = probes.judge(a, b)
        if told := _told(deployment, a, b, (forward, back), state):
            (forward, back), state = told, probes.state(*told)
        geometry = distance_m, distance_m / sheet_m[shorter], plan.by_id[shorter].device
        ruled_out = modelled is not None and (a, b) not in modelled
        links[a, b] = MeasuredLink(
            a, b, *geometry, (a, b) in planned, forward, back, state, ruled_out, in_the_run, told is not None
        )
    return links | _doubted_with_the_rest(links, probes)


def _told(
    deployment: Deployment, a: str, b: str, probed: tuple[Direction, Direction], state: State
) -> tuple[Direction, Direction] | None:
    """The user's own counts where there were too few probes, and their levels where the radios give none."""
    if not deployment.evidence.own:
        return None
    forward, back = (Direction.told(deployment.own.of("packets", *way)) for way in ((a, b), (b, a)))
    if state == "untested" and (forward.sent or back.sent):
        return forward, back

    lacks_levels = state == "good" and any(way.rssi_dbm is None for way in probed)
    if lacks_levels and forward.rssi_dbm is not None and back.rssi_dbm is not None:
        return replace(probed[0], rssi_dbm=forward.rssi_dbm), replace(probed[1], rssi_dbm=back.rssi_dbm)
    return None


def _doubted_with_the_rest(links: Mapping[Pair, MeasuredLink], probes: "_Probes") -> dict[Pair, MeasuredLink]:
    """Where the run has taken most of a node's links, one that it has not tried cannot stand in for them."""
    good = [link for link in links.values() if link.state == "good"]
    lost = Counter(node for link in links.values() if link.in_the_run for node in link.pair)
    kept = Counter(node for link in good if probes.heard_in_a_run(*link.pair) for node in link.pair)
    return {
        link.pair: replace(link, state="marginal", in_the_run=f"is untried in a run that cut off {node}")
        for link in good
        for node in link.pair
        if lost[node] > max(kept[node], 1) and not probes.heard_in_a_run(*link.pair)
    }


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


class _Counts(NamedTuple):
    """Of one direction."""

    measured: Direction = Direction()
    ever: Direction = Direction()  # in surveys and runs together
    running: Direction = Direction()  # in the last hour or two of runs, and since the last survey
    silence: int = 0  # probes lost since the last that arrived, if a run's are among them
    longest_burst: int = 0


class _Probes:
    def __init__(self, deployment: Deployment, doubts: Doubts, pairs: list[Pair], risk: float) -> None:
        self.deployment = deployment
        self.risk = risk
        self.change_z = -float(ndtri(risk))
        self.windows, self.runs = deployment.probing_windows(), deployment.runs()
        self.lately_s = HOUR_S * (self.runs[-1].end_s // HOUR_S - 1) if self.runs else math.inf

        timed = {
            node
            for node, history in deployment.histories.items()
            if node not in doubts.absent
            and doubts.clock_error_s(node, history, Window(history.since_s, math.inf)) <= CLOCK_SLACK_S
        }
        receivers = defaultdict(list)
        for a, b in filter(timed.issuperset, pairs):
            receivers[a].append(b)
            receivers[b].append(a)

        self.counts = dict(self._count(receivers))
        self.usual_burst = max(
            (each.longest_burst for each in self.counts.values() if self._delivers(each.ever)), default=0
        )

    def judge(self, a: str, b: str) -> tuple[Direction, Direction, State, str]:
        both = [self.counts.get(way, _Counts()) for way in ((a, b), (b, a))]
        ways = [each.measured for each in both]
        if self.state(*ways) == "untested":  # as for a Pi that was put up in a run
            ways = (
                [each.ever for each in both] if self.state(*(each.ever for each in both)) == "good" else ways
            )
        if (state := self.state(*ways)) == "bad":
            return ways[0], ways[1], state, ""

        said = ""
        for side, counts in enumerate(both):
            if failed := self._failure(counts, back=both[1 - side]):
                ways[side], state, said = failed, "bad", _losses(failed)
            elif state == "good" and (doubted := self._doubt(counts)):
                state, said = "marginal", _losses(doubted)
        return ways[0], ways[1], state, said

    def heard_in_a_run(self, a: str, b: str) -> bool:
        return all(self.counts.get(way, _Counts()).running.received for way in ((a, b), (b, a)))

    def _count(self, receivers: Mapping[str, list[str]]) -> Iterator[tuple[tuple[str, str], _Counts]]:
        histories = self.deployment.histories
        for sender, own in receivers.items():
            links = histories[sender].table(Links)
            measuring, running = (spells_within(each, links.spell_s) for each in (self.windows, self.runs))
            latest = spells_within(self.windows[-1:], links.spell_s)
            for receiver in own:
                history = histories[receiver]
                is_own = (links.receiver == code(history.device)) & (measuring | running)
                rows = np.flatnonzero(is_own & (links.spell_s >= as_kept(Links, history.since_s)))
                counts = self._counts(rows_of(links, rows), measuring[rows], latest[rows], running[rows])
                yield (sender, receiver), counts

    def _counts(
        self, spells: Links, due: NDArray[np.bool_], latest: NDArray[np.bool_], running: NDArray[np.bool_]
    ) -> _Counts:
        if self._has_changed(Direction.over(spells, latest), Direction.over(spells, due & ~latest)):
            due = latest

        # A link that has stopped must not pass on the strength of the hours before.
        since_heard = np.arange(len(due)) >= np.flatnonzero(spells.received).max(initial=0)
        measured, lost = Direction.over(spells, due), int(spells.lost_last @ (due & since_heard))
        if lost >= ENOUGH_PROBES and _is_unlikely(lost, measured):
            measured = Direction(lost)

        surveyed = spells.sent * (due & ~running)
        is_outdated = (surveyed.sum() - surveyed.cumsum() >= ENOUGH_PROBES) | (spells.spell_s < self.lately_s)
        counted = due | running
        silence = (
            spells.lost_last @ (counted & since_heard) if spells.lost_last @ (running & since_heard) else 0
        )
        return _Counts(
            measured,
            ever=Direction.over(spells, counted),
            running=Direction.over(spells, running & ~is_outdated),
            silence=int(silence),
            longest_burst=int(spells.longest_burst[counted].max(initial=0)),
        )

    def _has_changed(self, now: Direction, before: Direction) -> bool:
        """Surveys are pooled, unless the latest contradicts the rest: something was mended, or broke."""
        if now.delivery is None or before.delivery is None:
            return False

        pooled = (now.received + before.received) / (now.sent + before.sent)
        deviation = math.sqrt(pooled * (1 - pooled) * (1 / now.sent + 1 / before.sent))
        return abs(now.delivery - before.delivery) > self.change_z * deviation

    def _failure(self, counts: _Counts, back: _Counts) -> Direction | None:
        """The probes of a run that prove a direction bad."""
        enough = np.clip(STOPPED_AFTER_BURSTS * self.usual_burst, *STOPPED_AFTER_PROBES)
        if counts.silence >= enough and _is_unlikely(counts.silence, counts.ever):
            return Direction(counts.silence)

        # A receiver that sent no more than it heard may have slept while it claimed to listen.
        may_have_slept = counts.running.received >= self.deployment.rules.min_delivery * back.running.sent
        return counts.running if self._falls_short(counts, self.risk) and not may_have_slept else None

    def _doubt(self, counts: _Counts) -> Direction | None:
        """Those that keep it from passing."""
        enough = np.clip(DOUBTED_AFTER_BURSTS * self.usual_burst, *DOUBTED_AFTER_PROBES)
        if not counts.running.received:
            enough = DOUBTED_AFTER_PROBES[0]
        if counts.silence >= enough and _is_unlikely(counts.silence, counts.ever):
            return Direction(counts.silence)
        return counts.running if self._falls_short(counts, 1 - self.deployment.rules.confidence) else None

    def _falls_short(self, counts: _Counts, risk: float) -> bool:
        """Losses in a burst are not independent, so a burst's worth of probes counts as one trial."""
        burst = min(max(self.usual_burst, 1), DOUBTED_AFTER_PROBES[1])
        sent, received = counts.running.sent, counts.running.received
        trials = sent // burst
        successes = min(math.ceil(received / burst), trials)
        return sent >= ENOUGH_PROBES and at_most(successes, trials, risk) < self.deployment.rules.min_delivery

    def _delivers(self, way: Direction) -> bool:
        return (way.delivery or 0) >= self.deployment.rules.min_delivery

    def state(self, *ways: Direction) -> State:
        if any(self._is_bad(way) for way in ways):
            return "bad"
        rules = self.deployment.rules
        delivers = all(
            at_least(way.received, way.sent, 1 - rules.confidence) >= rules.min_delivery for way in ways
        )
        if delivers and not any(map(self._is_faint, ways)):
            return "good"
        return "marginal" if all(way.sent >= ENOUGH_PROBES for way in ways) else "untested"

    def _is_bad(self, way: Direction) -> bool:
        if self._is_faint(way):
            return way.sent >= ENOUGH_PROBES
        return at_most(way.received, way.sent, self.risk) < self.deployment.rules.min_delivery

    def _is_faint(self, way: Direction) -> bool:
        return way.rssi_dbm is not None and way.rssi_dbm < (self.deployment.rules.min_rssi_dbm or -math.inf)


def _is_unlikely(lost_last: int, way: Direction) -> bool:
    """A faint link has runs of losses anyway, so the run must be unlikely at the delivery before it."""
    return bool((1 - way.received / max(way.sent - lost_last, 1)) ** lost_last < STOPPED_BELOW)


def _losses(way: Direction) -> str:
    if way.received:
        return f"lost {way.sent - way.received:,} of {way.sent:,} probes in the run"
    return f"lost its last {way.sent:,} probes in the run"
