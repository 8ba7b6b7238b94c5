"""Multi-target tracking by greedy nearest-neighbour association, with Sittler's track score.

Each step of a track adds the log of how unlikely so good a match was by chance, among the sightings that
belong to nobody near by. In a hedge that is little, and on a lawn it is much. A track is *followed* while
that score is high and it has lately travelled as a person does (`gait.py`). Only then are its sightings
reported, the earlier ones too. Lengths are in body heights, so nothing depends on the lens or the distance.
`Watcher` calls it on every look. It knows no pixels, so it follows any detector.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.protocol import Detection
from agent.vision.gait import Step, has_travelled, is_advancing
from agent.vision.sighting import Sighting, detection_of, turn_deg

HOLD_S = 30.0  # how long someone who has stopped is still followed
HISTORY_S = 15.0
TEST_EVERY_S = 2.0  # of a track that has travelled
LOOKS_A_TEST = 3  # of one that seems to stay where it is, but may be coming straight on
LOST_AFTER_S = 1.0  # and one look
FOLLOWED_LOST_AFTER_S = 2.3
NUMBERS_PER_S = 2

# In body heights.
JITTER = 0.35
FASTEST_PER_S = 2.2  # a jog
SWERVE_PER_S = 0.9
TURN_COST = 0.2
BEST_MATCH = 0.12
NEAR_BY = 3.0

MOST_GROWTH = math.log(2.5)  # from one look to the next
MOST_FADING = 2.5  # or a track would pass from someone who has gone behind a hedge to its leaves
CONTRAST_LOOKS = 8
CLUTTER_MEMORY_S = 4.0
LEAST_RIVALS = 0.5
STEP_COST = 2.0
MISS_COST = 1.0
FOLLOWED_FROM = 8.0
HIGHEST_SCORE = 16.0
LOWEST_SCORE = -4.0

Floats = NDArray[np.float64]


class Track:
    def __init__(self, first: Step) -> None:
        self.steps = deque([first])
        self.score = 0.0
        self.extent_deg = first.sighting.extent_deg
        self.contrast = first.sighting.contrast
        self.velocity_deg_s = (0.0, 0.0)  # of bearing and elevation
        self.travelled_s = -math.inf
        self.is_under_way = False  # it may well be a person, so it is no sign of a hedge
        self.is_person: bool | None = None  # by a model, where there is one and it can tell
        self.judged_s = -math.inf
        self.refusals = 0
        self.number: int | None = None  # from when it is first reported
        self._reported_s = -math.inf

    @property
    def last(self) -> Step:
        return self.steps[-1]

    @property
    def is_followed(self) -> bool:
        return self.score >= FOLLOWED_FROM and self.last.time_s - self.travelled_s <= HOLD_S

    @property
    def is_reported(self) -> bool:
        return self.is_followed and self.is_person is not False

    def news(self) -> list[Detection]:
        """The steps that have not been reported before."""
        steps = [step for step in self.steps if step.time_s > self._reported_s]
        self._reported_s = self.last.time_s
        label = {"label": "person"} if self.is_person else {}
        return [
            detection_of(each.sighting, each.time_s, self.number).model_copy(update=label) for each in steps
        ]

    def note_verdict(self, is_person: bool, time_s: float) -> None:
        """A model's yes is as good as travel. Its no does not undo a yes, since it misses people often."""
        self.judged_s = time_s
        if is_person:
            self.is_person, self.score, self.travelled_s = True, HIGHEST_SCORE, time_s
        else:
            self.refusals += 1

    def expected(self, time_s: float) -> tuple[float, float, float, float]:
        """The bearing, elevation, extent and contrast that it should have by then."""
        elapsed_s = time_s - self.last.time_s
        bearing_deg = self.last.sighting.bearing_deg + self.velocity_deg_s[0] * elapsed_s
        elevation_deg = self.last.sighting.elevation_deg + self.velocity_deg_s[1] * elapsed_s
        return bearing_deg, elevation_deg, self.extent_deg, self.contrast

    def gate(self, time_s: float) -> float:
        """How far from there it may be."""
        return JITTER + (SWERVE_PER_S if len(self.steps) > 1 else FASTEST_PER_S) * (time_s - self.last.time_s)

    def extend(self, step: Step, miss: float, rivals: float) -> None:
        before, now = self.last.sighting, step.sighting
        elapsed_s = step.time_s - self.last.time_s
        share = 1.0 if len(self.steps) == 1 else min(0.3 + elapsed_s, 1.0)
        moved_deg = turn_deg(before.bearing_deg, now.bearing_deg), now.elevation_deg - before.elevation_deg
        self.velocity_deg_s = (
            (1 - share) * self.velocity_deg_s[0] + share * moved_deg[0] / elapsed_s,
            (1 - share) * self.velocity_deg_s[1] + share * moved_deg[1] / elapsed_s,
        )
        self.extent_deg = (self.extent_deg + now.extent_deg) / 2
        self.contrast += (now.contrast - self.contrast) / min(len(self.steps) + 1, CONTRAST_LOOKS)

        self.steps.append(step)
        while self.steps[0].time_s < step.time_s - HISTORY_S:
            self.steps.popleft()

        by_chance = (LEAST_RIVALS + rivals) * ((miss + BEST_MATCH) / NEAR_BY) ** 2
        self.add_score(-math.log(by_chance) - STEP_COST)

        advances = is_advancing(self.steps)
        is_worth_a_test = now.is_moving and (advances or step.look % LOOKS_A_TEST == 0)
        if is_worth_a_test and self._is_due_a_test and has_travelled(self.steps, rivals):
            self.travelled_s = step.time_s
        self.is_under_way = advances or self.travelled_s > -math.inf

    def add_score(self, change: float) -> None:
        self.score = min(max(self.score + change, LOWEST_SCORE), HIGHEST_SCORE)

    @property
    def _is_due_a_test(self) -> bool:
        return self.score >= FOLLOWED_FROM and self.last.time_s - self.travelled_s > TEST_EVERY_S


class Look(NamedTuple):
    time_s: float
    tracks: list[Track]  # one for each sighting
    rows: Floats  # likewise: bearing, elevation, extent and contrast


class Tracker:
    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._looks: deque[Look] = deque()
        self._count = 0  # of looks
        self._next_number = 0

    def reset(self) -> None:
        self.tracks = []
        self._looks.clear()

    def update(self, sightings: Sequence[Sighting], time_s: float) -> list[Track]:
        """Take one look's sightings, and give the tracks that were seen in it."""
        # From the monotonic time, so that an agent that starts again within a boot uses no number twice.
        self._next_number = self._next_number or 1 + math.floor(NUMBERS_PER_S * max(time_s, 0))
        gap_s = time_s - self._looks[-1].time_s if self._looks else 0.0
        self.tracks = [track for track in self.tracks if not _is_lost(track, time_s, gap_s)]
        self._count += 1

        steps = [Step(time_s, sighting, self._count) for sighting in sightings]
        rows = _rows(
            [(each.bearing_deg, each.elevation_deg, each.extent_deg, each.contrast) for each in sightings]
        )
        matches = _match(self.tracks, rows, time_s)
        owners = {column: track for track, (column, _) in matches.items()}
        seen = [owners.get(column) or Track(step) for column, step in enumerate(steps)]
        self._looks.append(Look(time_s, seen, rows))
        while self._looks[0].time_s < time_s - CLUTTER_MEMORY_S:
            self._looks.popleft()

        for track in self.tracks:
            if track not in matches:
                track.add_score(-MISS_COST)
        for (track, (column, miss)), rivals in zip(matches.items(), self._rivals(list(matches)), strict=True):
            track.extend(steps[column], miss, rivals)
        self.tracks += [track for track in seen if track not in matches]
        return seen

    def news(self, tracks: Sequence[Track]) -> list[Detection]:
        """What there is to report of the tracks that `update` gave."""
        detections = []
        for track in (track for track in tracks if track.is_reported):
            if track.number is None:
                track.number = self._next_number
                self._next_number += 1
            detections += track.news()
        return detections

    def _rivals(self, tracks: Sequence[Track]) -> list[float]:
        """For each, how many sightings of its size a recent look has had round it, that were nobody's."""
        if not tracks:
            return []

        owners = np.array(
            [0 if each.is_under_way else id(each) for look in self._looks for each in look.tracks]
        )
        strays = np.concatenate([look.rows for look in self._looks])[owners != 0]
        places = _rows([track.expected(track.last.time_s) for track in tracks])
        distances, growths, fadings = _differences(places, strays)
        is_alike = (distances < NEAR_BY) & (growths <= MOST_GROWTH) & (fadings <= 2 * MOST_FADING)
        is_anothers = np.not_equal.outer([id(track) for track in tracks], owners[owners != 0])
        counts = (is_alike & is_anothers).sum(axis=1)
        return [count / len(self._looks) for count in counts.tolist()]


def _is_lost(track: Track, time_s: float, gap_s: float) -> bool:
    patience_s = FOLLOWED_LOST_AFTER_S if track.is_followed else LOST_AFTER_S
    return not 0 < time_s - track.last.time_s <= patience_s + min(gap_s, LOST_AFTER_S)


def _match(tracks: Sequence[Track], rows: Floats, time_s: float) -> dict[Track, tuple[int, float]]:
    """For each track that has a sighting, its index and by how much it missed. Followed ones choose first."""
    distances, growths, fadings = _differences(_rows([track.expected(time_s) for track in tracks]), rows)

    # Someone who is followed may have stopped or turned.
    from_last, _, _ = _differences(_rows([track.expected(track.last.time_s) for track in tracks]), rows)
    is_followed = np.array([track.is_followed for track in tracks], bool)
    distances[is_followed] = np.minimum(distances, from_last + TURN_COST)[is_followed]

    gates = np.array([track.gate(time_s) for track in tracks])[:, None]
    pairs = np.nonzero((distances <= gates) & (growths <= MOST_GROWTH) & (fadings <= MOST_FADING))
    misses = np.hypot(distances[pairs], growths[pairs] / 2)
    order = np.lexsort([misses, ~is_followed[pairs[0]]])

    matches: dict[Track, tuple[int, float]] = {}
    taken = set()
    for row, column, miss in zip(*(each[order].tolist() for each in (*pairs, misses)), strict=True):
        if tracks[row] not in matches and column not in taken:
            matches[tracks[row]] = column, miss
            taken.add(column)
    return matches


def _rows(values: Sequence[tuple[float, float, float, float]]) -> Floats:
    return np.array(values, float).reshape(-1, 4)


def _differences(expected: Floats, seen: Floats) -> tuple[Floats, Floats, Floats]:
    """From each row of one to each of the other: in extents, in log size, and as a ratio of contrasts."""
    bearing_deg, elevation_deg, extent_deg, contrast = expected.T[:, :, None]
    across_deg = ((seen[:, 0] - bearing_deg + 180) % 360 - 180) * np.cos(np.radians(seen[:, 1]))
    distances = np.sqrt(across_deg**2 + (seen[:, 1] - elevation_deg) ** 2) / extent_deg
    return distances, np.abs(np.log(seen[:, 2]) - np.log(extent_deg)), contrast / seen[:, 3]
