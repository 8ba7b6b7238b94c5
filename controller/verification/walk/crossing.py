"""Whether the views of each sample point cross, as `min_angle_deg` asks."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask


class Crossing:
    """Each view is the samples that a camera sees, and its bearing to each. `angles_deg` is by sample."""

    def __init__(self, angles_deg: Floats, views: Sequence[tuple[NDArray[np.intp], Floats]]) -> None:
        self._angles_deg = angles_deg
        self._places = []  # of each view in the table
        counts = np.zeros(len(angles_deg), np.intp)
        for rows, _ in views:
            self._places.append((rows, counts[rows]))
            counts[rows] += 1

        # A row for each sample, with its bearings first and NaN after them.
        self._table = np.full((len(angles_deg), max(counts.max(initial=0), 2)), np.nan)
        for place, (_, bearings_deg) in zip(self._places, views, strict=True):
            self._table[place] = bearings_deg

    def holds(self) -> Mask:
        return self._holds_in(self._table)

    def fails_without_each(self) -> list[Mask]:
        """For each view, at which of its samples the others do not cross."""
        columns = range(self._table.shape[1])
        holds = np.column_stack([self._holds_in(np.delete(self._table, each, axis=1)) for each in columns])
        return [~holds[place] for place in self._places]

    def _holds_in(self, table: Floats) -> Mask:
        """Up to 60°, lines that spread over the angle include two that cross at it."""
        turns_deg = np.nan_to_num((table - table[:, :1] + 90) % 180 - 90)
        return np.asarray(np.ptp(turns_deg, axis=1) >= self._angles_deg)
