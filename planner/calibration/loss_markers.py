"""Finding the values that a logger writes for "nothing heard", such as −127, which are no signal levels."""

from collections import Counter
from collections.abc import Sequence
from statistics import median

from planner.calibration.levels import possible
from planner.calibration.survey_table import Row

USUAL_MARKERS_DBM = (-120, -127, -128, -130, -140, -150)
STRONGEST_MARKER_DBM = -95
CLEAR_GAP_DB = 10
NEAR_DB = 5
FEWEST_REPEATS = 3
SPIKE = 3  # times as many packets as at all the levels near it


def loss_markers(rows: Sequence[Row]) -> list[float]:
    """Real levels thin out towards the receiver's floor. A marker stands apart from them, or piles up."""
    counts = Counter(row.rssi_dbm for row in rows if row.rssi_dbm is not None)
    levels = sorted(level for level in counts if possible(level))
    markers = []

    def distances_m(level: float) -> list[float]:
        return [row.distance_m for row in rows if row.rssi_dbm == level]

    for at, level in enumerate(levels):
        others = [each for each in levels[at + 1 :] if each not in USUAL_MARKERS_DBM]
        if level > STRONGEST_MARKER_DBM or not others:
            break
        near = sum(counts[each] for each in others if each < level + NEAR_DB)
        stands_apart = level in USUAL_MARKERS_DBM and others[0] - level >= CLEAR_GAP_DB
        piles_up = counts[level] >= max(FEWEST_REPEATS, SPIKE * near) and len(set(distances_m(level))) > 1
        if not (stands_apart or piles_up):
            break
        markers.append(level)

    # An impossible level is a lost packet if it comes where the signal is weak, and otherwise a glitch.
    heard_m = [row.distance_m for row in rows if row.rssi_dbm is not None and possible(row.rssi_dbm)]
    for level, count in counts.items():
        is_repeated = not possible(level) and count >= FEWEST_REPEATS
        if is_repeated and heard_m and median(distances_m(level)) > median(heard_m):
            markers.append(level)
    return markers
