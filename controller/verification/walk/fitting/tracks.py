"""One camera's tracks during the walk, cut into pieces that each have a bearing and a rate of turn."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agent.protocol import Detections
from controller.matches import Followed, Numbers
from controller.verification.measurements.log import Log
from controller.verification.measurements.spans import Floats, Spans
from controller.verification.walk.bearings import Mask, Rows, polar, runs_of, turn_deg
from controller.verification.walk.fitting.path import Path

USUAL_NOISE_DEG = 2.0
LEAST_NOISE_DEG = 0.7
USUAL_LOOK_S = 0.5
JOIN_WITHIN_S = 2.5  # for detections that come with no track
JOIN_WITHIN_DEG = 9.0
FASTEST_TURN_DEG_S = 12.0


@dataclass(frozen=True, eq=False)
class Tracks:
    """A row for each detection, in order of time."""

    time_s: Floats
    bearing_deg: Floats  # from the camera's own zero
    track: Rows

    @cached_property
    def _in_tracks(self) -> tuple[Rows, Mask]:
        """The rows in order of track, and whether each of those is followed by another of its track."""
        order = np.argsort(self.track, kind="stable")
        return order, np.diff(self.track[order]) == 0

    @cached_property
    def look_s(self) -> float:
        """The time from one of the camera's looks to the next. It reports only those that found someone."""
        order, continues = self._in_tracks
        gaps_s = np.diff(self.time_s[order])[continues]
        gaps_s = gaps_s[gaps_s > 0]
        if not len(gaps_s):
            return USUAL_LOOK_S
        return float(np.mean(gaps_s[gaps_s <= 1.5 * np.quantile(gaps_s, 0.2)]))

    @cached_property
    def noise_deg(self) -> float:
        """Of one bearing, from the second differences along the tracks."""
        order, continues = self._in_tracks
        steps_deg = turn_deg(self.bearing_deg[order][:-1], self.bearing_deg[order][1:])
        bends_deg = np.diff(steps_deg)[continues[:-1] & continues[1:]]
        if len(bends_deg) < 10:
            return USUAL_NOISE_DEG
        return max(float(np.median(np.abs(bends_deg))) / 0.6745 / 6**0.5, LEAST_NOISE_DEG)

    @cached_property
    def ends(self) -> tuple[Mask, Mask]:
        """Which rows are the first of their track, and which the last."""
        order, continues = self._in_tracks
        first, last = np.zeros((2, len(order)), bool)
        if len(order):
            first[order], last[order] = np.append(True, ~continues), np.append(~continues, True)
        return first, last


def tracks_of(log: Log, during: Spans) -> Tracks:
    """Those with a trusted time. Detections with no track, as the first release's, are joined into some."""
    numbers: dict[tuple[str, int], int] = {}
    rows: list[tuple[float, float, int]] = []
    for entry, body in log.of_kind(Detections):
        if not entry.timed:
            continue
        boot, shift_s = entry.received.report.boot, entry.shift_s
        for each in body.detections:
            number = -1 if each.track is None else numbers.setdefault((boot, each.track), len(numbers))
            rows.append((each.time_s + shift_s, each.bearing_deg, number))

    table = np.array(rows).reshape(-1, 3)
    table = table[during.contains(table[:, 0]) & (table[:, 0] >= log.since_s)]
    time_s, bearing_deg, numbered = table[np.argsort(table[:, 0], kind="stable")].T
    track = numbered.astype(np.intp)
    loose = track < 0
    track[loose] = len(numbers) + _joined(zip(time_s[loose], bearing_deg[loose], strict=True))
    return Tracks(time_s, bearing_deg, track)


def _joined(detections: Iterable[tuple[float, float]]) -> Rows:
    """Nearest-neighbour tracking, with an alpha-beta filter for each track's bearing and rate."""
    live: dict[int, tuple[float, float, float, int]] = {}  # time, bearing, rate and length, by track
    numbers = []
    for new_number, (time_s, bearing_deg) in enumerate(detections):
        live = {number: state for number, state in live.items() if time_s - state[0] <= JOIN_WITHIN_S}
        best, best_deg = new_number, 360.0
        for number, (last_s, last_deg, rate, length) in live.items():
            off_deg = (bearing_deg - last_deg - rate * (time_s - last_s) + 180) % 360 - 180
            gate_deg = JOIN_WITHIN_DEG + FASTEST_TURN_DEG_S * (time_s - last_s) / length
            if time_s > last_s and abs(off_deg) < min(gate_deg, abs(best_deg)):
                best, best_deg = number, off_deg

        if best == new_number:
            live[best] = time_s, bearing_deg, 0.0, 1
        else:
            last_s, _, rate, length = live[best]
            rate += best_deg / max(time_s - last_s, USUAL_LOOK_S) / min(length + 1, 5)
            live[best] = time_s, bearing_deg - best_deg / 2, rate, length + 1
        numbers.append(best)
    return np.array(numbers, np.intp)


@dataclass(frozen=True, eq=False)
class Pieces:
    """What each track did in each window of a few seconds, while a walker was near. In order of window.

    Times are given as rows of the `Path`, so a detection is in two pieces if two walkers were near.
    """

    detections: Rows  # of the `Tracks`, piece by piece; the next two run in step with it
    detection_rows: Floats
    detection_piece: Rows

    window: Rows
    track: Rows
    first_row: Floats
    row: Floats  # the mean
    last_row: Floats
    bearing_deg: Floats
    rate_deg_s: Floats
    bearing_variance: Floats
    rate_variance: Floats  # vast, for a piece of one detection
    starts_track: Mask
    ends_track: Mask
    company: Floats  # how many pieces share its window, itself among them

    def __len__(self) -> int:
        return len(self.window)


def tracks_as_kept(kept: Followed) -> tuple[Tracks, Pieces]:
    kinds: dict[str, type] = dict.fromkeys(("detections", "detection_piece", "window", "track"), np.intp)
    kinds |= dict.fromkeys(("starts_track", "ends_track"), bool)

    def arrays(columns: Mapping[str, Numbers]) -> dict[str, Any]:
        return {name: np.array(column, kinds.get(name, float)) for name, column in columns.items()}

    tracks = Tracks(**arrays(kept.tracks))
    vars(tracks).update(look_s=kept.look_s, noise_deg=kept.noise_deg)  # as all its tracks gave them
    return tracks, Pieces(**arrays(kept.pieces))


def passes_by(path: Path, place: ArrayLike, within_m: float) -> list[slice]:
    return runs_of(polar(place, path.xy)[1] <= within_m, path.stretch)


def pieces_of(tracks: Tracks, path: Path, passes: Iterable[slice], window_s: int) -> Pieces:
    found, at_rows = [np.empty(0, np.intp)], [np.empty(0)]
    for rows in passes:
        start_s, end_s = path.time_s[rows.start], path.time_s[rows.stop - 1]
        found.append(np.arange(*np.searchsorted(tracks.time_s, (start_s, end_s))))
        at_rows.append(rows.start + tracks.time_s[found[-1]] - start_s)
    detections, row = np.concatenate(found), np.concatenate(at_rows)

    # A window that holds the end of one stretch and the start of the next is two windows.
    whole_row = row.astype(np.intp)
    window = whole_row // window_s + path.stretch[whole_row]
    order = np.lexsort((row, tracks.track[detections], window))
    detections, row, window = detections[order], row[order], window[order]
    track, bearing_deg = tracks.track[detections], tracks.bearing_deg[detections]

    opens = (np.diff(window, prepend=-1) != 0) | (np.diff(track, prepend=-1) != 0)
    piece, first, last = opens.cumsum() - 1, np.flatnonzero(opens), np.flatnonzero(np.roll(opens, -1))
    turned_deg = np.where(opens, 0, turn_deg(np.roll(bearing_deg, 1), bearing_deg)).cumsum()
    turned_deg -= turned_deg[first][piece]

    # A straight line through each piece, by least squares.
    count = np.bincount(piece)
    mean_row = np.bincount(piece, row) / count
    spread = np.bincount(piece, (row - mean_row[piece]) ** 2) + 1e-6
    return Pieces(
        detections=detections,
        detection_rows=row,
        detection_piece=piece,
        window=window[first],
        track=track[first],
        first_row=row[first],
        row=mean_row,
        last_row=row[last],
        bearing_deg=bearing_deg[first] + np.bincount(piece, turned_deg) / count,
        rate_deg_s=np.bincount(piece, (row - mean_row[piece]) * turned_deg) / spread,
        bearing_variance=tracks.noise_deg**2 / count,
        rate_variance=tracks.noise_deg**2 / spread,
        starts_track=tracks.ends[0][detections[first]],
        ends_track=tracks.ends[1][detections[last]],
        company=np.bincount(window[first])[window[first]].astype(float),
    )
