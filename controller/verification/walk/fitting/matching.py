"""Which of a camera's tracks are the walker's: those that move as the walker did, from end to end.

Each piece scores by how well its bearing and its rate of turn agree with the walker's. Dynamic programming
then finds the best sequence of pieces, with one at a time. To take up or drop a track in mid-course costs
much, so a passer-by who only crosses the walker's bearing is never taken. It costs little where another
track takes over at once, since a tracker swaps people who pass each other.
"""

from typing import NamedTuple

import numpy as np

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, turn_deg
from controller.verification.walk.fitting.estimate import Estimate, Eye, expected
from controller.verification.walk.fitting.tracks import Pieces

WINDOW_S = 4

# All are logarithms of odds.
AGREEMENT = 1.2  # of a piece that agrees exactly
WORST_PIECE = -3.0
TAKING_UP = -1.5  # besides the chance that one of the tracks in view is at the walker's bearing
CUT = -2.5
HANDING_OVER = -1.0

HAND_OVER_S = 2.5
OVERLAP_S = 0.2


class Agreement(NamedTuple):
    """For each piece."""

    score: Floats
    taking_up: Floats  # what it adds to start from this piece


class Matched(NamedTuple):
    pieces: Mask
    odds: Floats  # for each piece, of the whole sequence that it is in


def agreement(pieces: Pieces, estimate: Estimate, eye: Eye) -> Agreement:
    walker = expected(pieces, estimate, eye.xy, eye.variance_m2)
    variance = walker.bearing_variance + eye.heading_variance
    misfit = turn_deg(eye.from_north(pieces.bearing_deg), walker.bearing_deg) ** 2 / variance
    misfit += (eye.hand * pieces.rate_deg_s - walker.rate_deg_s) ** 2 / walker.rate_variance

    # Errors last from one piece to the next, so each counts for half. A short piece shows less.
    length = np.clip((pieces.last_row - pieces.first_row + 1) / WINDOW_S, 0, 1)
    by_chance = pieces.company * np.sqrt(2 * np.pi * variance) / 360
    return Agreement(AGREEMENT * length - misfit / 4, TAKING_UP - np.log(by_chance))


def walkers_pieces(pieces: Pieces, agreed: Agreement) -> Matched:
    rows = np.flatnonzero(agreed.score > WORST_PIECE)
    rows = rows[np.argsort(pieces.first_row[rows], kind="stable")]
    score, taking_up = agreed.score[rows].tolist(), agreed.taking_up[rows].tolist()
    first, last = pieces.first_row[rows].tolist(), pieces.last_row[rows].tolist()
    track, window = pieces.track[rows].tolist(), pieces.window[rows].tolist()
    entering = np.where(pieces.starts_track[rows], 0, CUT).tolist()
    leaving = np.where(pieces.ends_track[rows], 0, CUT).tolist()

    # For each piece: the best total of any choice that ends with it, and the piece before it in that choice.
    totals: list[float] = []
    before: list[tuple[int, bool]] = []  # with whether the two are in one sequence
    settled_total, settled = 0.0, -1  # the best choice among the pieces too long ago to be continued
    oldest = 0
    for now in range(len(rows)):
        while window[oldest] < window[now] - 2:
            if totals[oldest] + leaving[oldest] > settled_total:
                settled_total, settled = totals[oldest] + leaving[oldest], oldest
            oldest += 1

        best = settled_total + taking_up[now] + entering[now], settled, False
        for other in range(oldest, now):
            gap_s = first[now] - last[other]
            if gap_s < -OVERLAP_S:
                continue
            if track[other] == track[now] and gap_s <= WINDOW_S:
                best = max(best, (totals[other], other, True))
            elif gap_s <= HAND_OVER_S:
                cost = max(HANDING_OVER, leaving[other] + entering[now])
                best = max(best, (totals[other] + min(taking_up[now], 0) + cost, other, True))
            afresh = totals[other] + leaving[other] + taking_up[now] + entering[now]
            if track[other] != track[now] or gap_s > WINDOW_S:
                best = max(best, (afresh, other, False))
        totals.append(best[0] + score[now])
        before.append(best[1:])

    closed = [total + cost for total, cost in zip(totals, leaving, strict=True)]
    odds = np.zeros(len(pieces))
    for sequence, gain in _sequences(closed, before):
        odds[rows[sequence]] = gain
    return Matched(odds > 0, odds)


def _sequences(closed: list[float], before: list[tuple[int, bool]]) -> list[tuple[list[int], float]]:
    """Traced back from the best end, each with what it adds to the total."""
    sequences = []
    now = int(np.argmax(closed)) if closed and max(closed) > 0 else -1
    while now >= 0:
        sequence, is_joined = [], True
        while is_joined:
            sequence.append(now)
            now, is_joined = before[now]
        sequences.append((sequence, closed[sequence[0]] - (closed[now] if now >= 0 else 0.0)))
    return sequences
