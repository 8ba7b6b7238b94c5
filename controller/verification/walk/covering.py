"""Greedy set cover: few sample points that between them meet every demand."""

import numpy as np
from scipy import sparse

from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Rows
from controller.verification.walk.samples import CoverageSamples
from controller.verification.walk.walker import is_last_resort
from planner.model.site import Site

THIN_WORTH = 1.3  # of a place that has no camera to spare
LAST_RESORT_WORTH = 0.01


def worth_of_each(site: Site, samples: CoverageSamples) -> Floats:
    """Under 1 for a place to which nobody should be sent if another will do."""
    worth = np.where(samples.planned <= samples.k, THIN_WORTH, 1.0)
    worth[is_last_resort(site, samples.xy) | ~samples.can_stand] *= LAST_RESORT_WORTH
    return worth


def greedy_cover(matrix: sparse.csr_array, worth: Floats) -> list[int]:
    """`matrix` has a row for each demand, and a 1 in the column of each sample that meets it."""
    columns = matrix.tocsc()
    gains = np.diff(columns.indptr)  # by sample: the unmet demands that it would meet
    met = np.zeros(matrix.shape[0], int)  # by demand: the chosen samples that meet it

    def demands_at(row: int) -> Rows:
        return np.asarray(columns.indices[columns.indptr[row] : columns.indptr[row + 1]])

    chosen = []
    while gains.any():
        chosen.append(int(np.argmax(gains * worth)))
        demands = demands_at(chosen[-1])
        for demand in demands[met[demands] == 0]:
            gains[matrix.indices[matrix.indptr[demand] : matrix.indptr[demand + 1]]] -= 1
        met[demands] += 1

    for row in chosen[::-1]:
        if (met[demands_at(row)] > 1).all():
            met[demands_at(row)] -= 1
            chosen.remove(row)
    return chosen
