"""The convex half of SMC: positions that meet a set of constraints, or a few of those that cannot be met."""

from collections.abc import Sequence
from dataclasses import dataclass

import clarabel
import numpy as np
import scipy.sparse

from planner.core.compiled import Floats, Ints
from planner.methods.ghosh.smc.scene import SLACK, Convex

_BINDING = 1e-5  # the multipliers of all constraints add up to 1

_SETTINGS = clarabel.DefaultSettings()
_SETTINGS.verbose = False
_SETTINGS.max_threads = 1


@dataclass(frozen=True, eq=False)
class Positions:
    xy: Floats | None  # None where the constraints cannot all be met
    conflict: Ints  # if so, a few that cannot: numbers among the regions, and after those among the links


def place(
    count: int,
    box: tuple[Floats, Floats],
    regions: Sequence[tuple[int, Convex]],
    links: Sequence[tuple[int, int]] = (),
    link_range: float = 0.0,
) -> Positions:
    """Each region holds the sensor that it names, and each linked pair is within range.

    A second-order cone program finds the least t by which all the constraints must be loosened. Below zero,
    the sensors stand as deep inside as can be. Above, the constraints with a multiplier prove the conflict.
    """
    low, high = box
    walls = Convex(planes=((-1, 0, -low[0]), (0, -1, -low[1]), (1, 0, high[0]), (0, 1, high[1])))

    # A plane is (owner, sensor, a, b, c), and a cone (owner, sensor, other sensor or -1, x, y, radius).
    # The owner is the number that a conflict reports, and -1 for the box.
    owned = [*enumerate(regions), *((-1, (sensor, walls)) for sensor in range(count))]
    planes = np.array([(owner, sensor, *plane) for owner, (sensor, each) in owned for plane in each.planes])
    discs = [(owner, sensor, -1, *disc) for owner, (sensor, each) in owned for disc in each.discs]
    discs += [(len(regions) + number, a, b, 0, 0, link_range) for number, (a, b) in enumerate(links)]
    cones = np.array(discs, float).reshape(-1, 6)

    matrix, bounds = _rows(count, planes, cones)
    width = matrix.shape[1]
    solution = clarabel.DefaultSolver(
        scipy.sparse.csc_matrix((width, width)),
        np.eye(width)[-1],
        scipy.sparse.csc_matrix(matrix),
        bounds,
        [clarabel.NonnegativeConeT(len(planes)), *[clarabel.SecondOrderConeT(3)] * len(cones)],
        _SETTINGS,
    ).solve()

    *coordinates, loosening = solution.x
    if loosening <= SLACK / 10:
        return Positions(np.reshape(coordinates, (count, 2)), np.empty(0, np.int64))
    multipliers = np.array(solution.z)[matrix[:, -1] != 0]
    owners = np.concatenate([planes[:, 0], cones[:, 0]]).astype(np.int64)
    return Positions(None, np.unique(owners[(multipliers > _BINDING) & (owners >= 0)]))


def _rows(count: int, planes: Floats, cones: Floats) -> tuple[Floats, Floats]:
    """A and b such that b − A·(positions, t) lies in the cones: one row a half-plane, and three a disc."""
    matrix = np.zeros((len(planes) + 3 * len(cones), 2 * count + 1))
    flat, first = np.arange(len(planes)), len(planes) + 3 * np.arange(len(cones))
    matrix[flat, -1] = matrix[first, -1] = -1

    sensor, other = cones[:, 1].astype(int), cones[:, 2].astype(int)
    for axis in (0, 1):
        matrix[flat, 2 * planes[:, 1].astype(int) + axis] = planes[:, 2 + axis]
        matrix[first + 1 + axis, 2 * sensor + axis] = 1
        matrix[first[other >= 0] + 1 + axis, 2 * other[other >= 0] + axis] = -1
    return matrix, np.concatenate([planes[:, 4], cones[:, [5, 3, 4]].ravel()])
