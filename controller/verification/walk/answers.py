"""How each sensor answered a walker at each target: by reporting them, or by a silence that counts.

A camera reports a walker if it has detections on their bearing in half of the visit's seconds. It is silent
if it watched for long enough, with a good clock, and has none near that bearing. A mask only drops bearings,
so the masks now in force are applied to earlier visits too. A camera can lose the walker for a whole visit,
so within its reach a silence that no mask explains takes two. `Uniqueness` calls `answers_at`.
"""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from agent.protocol import Interval, is_masked
from controller.evidence import Visit
from controller.matches import Answer, State
from controller.verification.measurements.deployment import Window
from controller.verification.measurements.points import Point, place_of, points_at
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import polar, turn_deg
from controller.verification.walk.cameras import WalkResult
from controller.verification.walk.sightings import CROWDED, HEADINGS_DEG, LEAST_DETECTIONS, WIDE_GATE, Trial
from controller.verification.walk.trials import (
    CLOCK_SLACK_S,
    LEAST_WATCHED_S,
    WANDER_M,
    place_error_m,
    stands_out,
    uncertainty_m,
)

TARGET_STAY_S = 16.0
LEAST_SILENCE_S = 14.0  # in 8 s, a camera now and then loses someone who only moves about
REPORTED_SHARE = 0.5  # of a visit's seconds
WATCHED_SHARE = 0.75
AGREEING_VISITS = 2  # the last so many must agree
SECTOR_MARGIN_DEG = 2.0
BEYOND_REACH = 1.5  # times the farthest that a camera is planned to see, or has reported a target


def answers_at(walk: WalkResult, targets: Sequence[Point]) -> dict[str, list[Answer]]:
    """By sensor, with one for each target."""
    visits = sorted(walk.deployment.evidence.visits, key=lambda visit: visit.start_s)
    at_target: list[list[Visit]] = [[] for _ in targets]
    for visit, rows in zip(visits, points_at(targets, [each.position for each in visits]), strict=True):
        for row in rows:
            at_target[row].append(visit)

    company = {visit: _others_during(walk, visit) for own in at_target for visit in own}
    answers = {}
    for node in walk.cameras:
        if node not in walk.deployment.logs or node in walk.doubts.cannot_be_tried:
            answers[node] = [Answer()] * len(targets)
        elif node in walk.deployment.own_hardware:
            answers[node] = _told(walk, node, targets)
        elif matches := walk.deployment.evidence.matches:
            answers[node] = list(matches.answers[node])
        else:
            camera = _Camera(walk, node, company)
            answers[node] = camera.answers(targets, at_target)
    return answers


def _others_during(walk: WalkResult, visit: Visit) -> Floats:
    """Where the rest of the crew is known to have been meanwhile."""
    evidence = walk.deployment.evidence
    standing = [
        (other.position.x_m, other.position.y_m)
        for other in (*evidence.visits, *evidence.tag_visits)
        if other.installer != visit.installer and other.start_s < visit.end_s and other.end_s > visit.start_s
    ]
    walking = [
        (fix.x_m, fix.y_m)
        for other in evidence.walks
        if other.installer != visit.installer and other.start_s < visit.end_s and other.end_s > visit.start_s
        for fix in other.fixes
        if visit.start_s <= fix.time_s <= visit.end_s
    ]
    return np.reshape([*standing, *walking], (-1, 2))


def _told(walk: WalkResult, node: str, targets: Sequence[Point]) -> list[Answer]:
    readings = walk.deployment.own.of("sighting", node)
    said: list[set[State]] = [set() for _ in targets]
    for reading, rows in zip(readings, points_at(targets, list(map(place_of, readings))), strict=True):
        for row in rows:
            said[row].add("reports" if reading.value else "silent")
    return [Answer(_agreed(each), True, is_by_user=True) if each else Answer() for each in said]


def _agreed(states: set[State]) -> State:
    return next(iter(states)) if len(states) == 1 else "unclear"


class _Camera:
    def __init__(self, walk: WalkResult, node: str, company: dict[Visit, Floats]) -> None:
        camera = walk.cameras[node]
        self._deployment, self._doubts, self._company = walk.deployment, walk.doubts, company
        self._node = camera.sight.node
        self._log = walk.deployment.logs[node]
        self._installation = walk.deployment.installations[node]
        self._place_error_m = place_error_m(walk.deployment, walk.deployment.plan.by_id[node])
        self._heading_deg = camera.heading_deg
        self._hand = camera.pose.eye.hand if camera.pose else 1

    def answers(self, targets: Sequence[Point], at_target: Sequence[Sequence[Visit]]) -> list[Answer]:
        answers = list(map(self._answer, targets, at_target))
        distances_m = [math.dist(self._node.xy, target.xy) for target in targets]
        reported_m = compress(distances_m, (each.state == "reports" for each in answers))
        sense_m = self._deployment.site.devices[self._node.device].sense_m or 0.0
        reach_m = BEYOND_REACH * max([sense_m, *reported_m])
        return [
            Answer() if distance_m <= reach_m and self._may_be_a_lapse(each) else each
            for each, distance_m in zip(answers, distances_m, strict=True)
        ]

    def _may_be_a_lapse(self, answer: Answer) -> bool:
        is_hidden = answer.own_deg is not None and is_masked(answer.own_deg, self._installation.masks_at())
        return answer.state == "silent" and not answer.is_confirmed and not is_hidden

    def _answer(self, target: Point, visits: Sequence[Visit]) -> Answer:
        watched_s = (float(self._log.watched.seconds_within(each.start_s, each.end_s)) for each in visits)
        answers = zip(map(self._answer_to, visits), watched_s, strict=True)
        latest = [each._replace(watched_s=time_s) for each, time_s in answers if each][-AGREEING_VISITS:]
        if not latest:
            return Answer()
        sectors = [each.sector for each in latest if each.sector]
        state = _agreed({each.state for each in latest})
        if state == "silent" and sum(each.watched_s for each in latest) < LEAST_SILENCE_S:
            return Answer()
        own_deg = None
        if self._heading_deg is not None:
            own_deg = self._hand * (float(polar(self._node.xy, target.xy)[0][0]) - self._heading_deg)
        is_confirmed = len(latest) == AGREEING_VISITS
        return Answer(state, is_confirmed, _spanning(sectors) if sectors else None, own_deg=own_deg)

    def _answer_to(self, visit: Visit) -> Answer | None:
        """None where it was not shown to be watching."""
        if (detections := self._detections_in(visit)) is None:
            return None

        position = visit.position
        bearing_deg, distance_m = (
            float(each[0]) for each in polar(self._node.xy, np.array([[position.x_m, position.y_m]]))
        )
        doubt_m = uncertainty_m(visit, self._place_error_m)
        trial = Trial(visit, bearing_deg, distance_m, doubt_m, 0.0, self._hand * detections[:, 1])
        if self._heading_deg is None or trial.close:
            return Answer(self._without_bearings(trial))

        errors_deg = trial.errors_deg(self._heading_deg)
        in_gate, near = (np.abs(errors_deg) <= width * trial.gate_deg for width in (1, WIDE_GATE))
        seconds = len(np.unique(np.floor(detections[in_gate, 0] - visit.start_s)))
        state: State = "unclear" if near.any() else "silent"
        if seconds >= max(LEAST_DETECTIONS, REPORTED_SHARE * (visit.end_s - visit.start_s)):
            state = "unclear" if self._has_company_in_line(trial) else "reports"
            if trial.matches(HEADINGS_DEG).mean() > CROWDED:  # as also where the walker is near
                state = self._without_bearings(trial)

        own_deg = self._hand * (bearing_deg - self._heading_deg)
        paced_deg = math.degrees(math.atan2(WANDER_M, distance_m))
        offsets_deg = np.append(self._hand * errors_deg[in_gate], (-paced_deg, paced_deg))
        sector = (
            own_deg + offsets_deg.min() - SECTOR_MARGIN_DEG,
            own_deg + offsets_deg.max() + SECTOR_MARGIN_DEG,
        )
        return Answer(state, sector=(sector[0] % 360, sector[1] % 360))

    def _detections_in(self, visit: Visit) -> Floats | None:
        """Those outside today's masks. A mask that has since been lifted may have hidden some."""
        log, masks = self._log, self._installation.masks_at()
        error_s = self._doubts.clock_error_s(self._node.id, log, Window(visit.start_s, visit.end_s))
        then = {*self._installation.masks_at(visit.start_s), *self._installation.masks_at(visit.end_s)}
        if error_s > CLOCK_SLACK_S or not all(any(holds(mask, each) for mask in masks) for each in then):
            return None

        start_s, end_s = visit.start_s + error_s, visit.end_s - error_s
        if log.watched.seconds_within(start_s, end_s) < max(
            LEAST_WATCHED_S, WATCHED_SHARE * (end_s - start_s)
        ):
            return None
        first, last = np.searchsorted(log.detections[:, 0], (start_s, end_s))
        detections = log.detections[first:last]
        is_open = [not is_masked(each, masks) for each in detections[:, 1].tolist()]
        return np.asarray(detections[np.array(is_open, bool)])

    def _without_bearings(self, trial: Trial) -> State:
        if not len(trial.detected_deg):
            return "silent"
        is_alone = not len(self._company[trial.visit]) and len(trial.detected_deg) >= LEAST_DETECTIONS
        visits = self._deployment.evidence.visits
        return "reports" if is_alone and stands_out(self._log, visits, trial) else "unclear"

    def _has_company_in_line(self, trial: Trial) -> bool:
        others_deg, _ = polar(self._node.xy, self._company[trial.visit])
        return bool((np.abs(turn_deg(others_deg, trial.bearing_deg)) <= WIDE_GATE * trial.gate_deg).any())


def width_deg(sector: Interval) -> float:
    return (sector[1] - sector[0]) % 360


def holds(outer: Interval, inner: Interval) -> bool:
    """Each runs clockwise from one bearing to the other."""
    return (inner[0] - outer[0]) % 360 + width_deg(inner) <= width_deg(outer) + 1e-9


def _spanning(sectors: Sequence[Interval]) -> Interval:
    """In whole degrees, as an operator would type them."""
    first_deg = sectors[0][0]
    starts_deg = turn_deg(np.array([start_deg for start_deg, _ in sectors]), first_deg)
    ends_deg = starts_deg + np.array(list(map(width_deg, sectors)))
    return math.floor(first_deg + starts_deg.min()) % 360, math.ceil(first_deg + ends_deg.max()) % 360
