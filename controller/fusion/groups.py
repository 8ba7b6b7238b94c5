"""Groups of rays that could be of one person, each with the odds that it is.

Two rays that cross make a group, which then takes on the best fitting ray of each other camera. The odds are
a Bayes factor, against each ray's being of someone or something that no other camera sees. They reward rays
that agree in bearing and in rate of turn, and lessen for each camera that should see a group and does not.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

from controller.fusion.cameras import Cameras
from controller.fusion.rays import NEAREST_M, WALKING_M_S, Rays
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, polar, steps_along, turn_deg

PEOPLE_A_M2 = 1 / 600
LONE_RAYS_A_DEGREE = 0.3 / 360
LONE_RATE_DEG_S = 5.0  # the scale of their rates of turn
MISS_ODDS = math.log(0.12)  # of a camera that should see someone, and has no ray for them
OVERDUE_ODDS_A_S = -1.0

# A figure's width says roughly how far off it is. That tells two people from their ghosts, and does no more.
WIDTH_SCATTER = 0.3  # of the logarithm
WORST_WIDTH_ODDS = -2.0

LEAST_ANGLE_DEG = 5.0  # flatter crossings say too little of the distance
GATE = 2.5  # in deviations
CURVED_FROM = 0.08  # of the distance: within less, a bearing is as good as linear in the position
FEW_RAYS = 4  # a larger group has been fitted again each time that it grew
VAGUE_M = 30.0  # keeps the fit of rays that are nearly in line from running away


class Members(NamedTuple):
    """A row for each ray of each group."""

    group: Rows
    ray: Rows


@dataclass(frozen=True, eq=False)
class Groups:
    members: Members  # in order of group
    states: Floats  # x, y and their rates
    covariances: Floats
    odds: Floats  # logarithms

    def __len__(self) -> int:
        return len(self.odds)

    def where(self, kept: Mask) -> "Groups":
        group, ray = (column[kept[self.members.group]] for column in self.members)
        members = Members((kept.cumsum() - 1)[group], ray)
        return Groups(members, self.states[kept], self.covariances[kept], self.odds[kept])

    def joined(self, other: "Groups") -> "Groups":
        group, ray = other.members
        return Groups(
            Members(np.append(self.members.group, group + len(self)), np.append(self.members.ray, ray)),
            np.concatenate([self.states, other.states]),
            np.concatenate([self.covariances, other.covariances]),
            np.append(self.odds, other.odds),
        )

    def rays_of_each(self) -> list[Rows]:
        edges = np.searchsorted(self.members.group, np.arange(len(self) + 1)).tolist()
        return [self.members.ray[start:end] for start, end in pairwise(edges)]


class Scene:
    """One step's rays."""

    def __init__(self, rays: Rays, cameras: Cameras) -> None:
        self.rays = rays
        self.cameras = cameras
        self.eyes = cameras.xy[rays.camera]
        self._whiteners = np.linalg.inv(np.linalg.cholesky(rays.covariance))
        self._watching, self._watcher_of = np.unique(rays.camera, return_inverse=True)

        lone_rate = 1 / (np.pi * LONE_RATE_DEG_S * (1 + (rays.rate_deg_s / LONE_RATE_DEG_S) ** 2))
        exact_fit = np.linalg.det(self._whiteners) / (2 * np.pi)
        self._ray_odds = (
            np.log(exact_fit / LONE_RAYS_A_DEGREE / lone_rate) + OVERDUE_ODDS_A_S * rays.overdue_s
        )

    def crossings(self, is_wanted: Mask) -> Groups:
        """Each two of the wanted rays that meet where both cameras may see."""
        rays, wanted = self.rays, np.flatnonzero(is_wanted)
        eyes, reach_m = self.eyes[wanted], self.cameras.reach_m[rays.camera[wanted]]
        both = wanted[np.array(np.nonzero(np.triu(cdist(eyes, eyes) < np.add.outer(reach_m, reach_m), 1)))]

        along = steps_along(rays.bearing_deg)[both]
        is_steep = np.abs(_cross(*along)) > math.sin(math.radians(LEAST_ANGLE_DEG))
        both, along = both[:, is_steep], along[:, is_steep]
        baseline = self.eyes[both[1]] - self.eyes[both[0]]
        distances_m = np.array([_cross(baseline, along[1]), _cross(baseline, along[0])]) / _cross(*along)

        is_seen = self.cameras.may_see(
            rays.camera[both].ravel(), rays.bearing_deg[both].ravel(), np.abs(distances_m).ravel()
        )
        kept = (is_seen.reshape(2, -1) & (distances_m > 0)).all(axis=0)
        places = self.eyes[both[0, kept]] + along[0, kept] * distances_m[0, kept, None]
        members = Members(np.arange(len(places)).repeat(2), both[:, kept].T.ravel())
        return self.fitted(members, np.hstack([places, np.zeros_like(places)]))

    def fitting_rays(self, groups: Groups, may_swap: Mask | None = None) -> tuple[Members, Floats]:
        """For each group, other cameras' rays that pass near it, and what each would add to its odds.

        For the groups that `may_swap`, also other rays of the cameras that they have.
        """
        is_near = (
            cdist(groups.states[:, :2], self.cameras.xy[self._watching])
            < self.cameras.reach_m[self._watching]
        )
        own_group, own_ray = groups.members
        is_near[own_group, self._watcher_of[own_ray]] = False if may_swap is None else may_swap[own_group]
        is_open = is_near[:, self._watcher_of]
        is_open[own_group, own_ray] = False
        group, ray = np.nonzero(is_open)

        # A rough gate first, since most rays point elsewhere.
        offsets = groups.states[group, :2] - self.eyes[ray]
        along = steps_along(self.rays.bearing_deg)[ray]
        ahead_m, aside_m = np.einsum("pi,pi->p", along, offsets), _cross(along, offsets)
        own_m2 = np.trace(groups.covariances[:, :2, :2], axis1=1, axis2=2)[group]
        rays_m2 = self.rays.covariance[ray, 0, 0] * np.radians(ahead_m) ** 2
        is_close = (ahead_m > 0) & (aside_m**2 < GATE**2 * (own_m2 + rays_m2))
        group, ray = group[is_close], ray[is_close]

        return self.gains(groups, Members(group, ray), are_own=False)

    def gains(self, groups: Groups, members: Members, *, are_own: bool) -> tuple[Members, Floats]:
        """The rays that add to their groups' odds, and how much. A member is set against the others."""
        group, ray = members
        residuals, slopes, bearing_deg, distance_m = self._linearised(ray, groups.states[group])
        side = -1 if are_own else 1
        spread = np.eye(2) + side * slopes @ groups.covariances[group] @ slopes.transpose(0, 2, 1)
        misfit, determinant = _misfits(residuals, spread)
        gain = self._ray_odds[ray] - (misfit + side * np.log(determinant)) / 2
        gain += self._width_odds(ray, distance_m)
        gain -= MISS_ODDS * self.cameras.should_see(self.rays.camera[ray], bearing_deg, distance_m)

        kept = (gain > 0) & self.cameras.may_see(self.rays.camera[ray], bearing_deg, distance_m)
        return Members(group[kept], ray[kept]), gain[kept]

    def fitted(self, members: Members, starts: Floats) -> Groups:
        """One step of Gauss-Newton for all the groups at once, with Laplace's approximation to the odds."""
        group, ray = members
        residuals, slopes, _, distance_m = self._linearised(ray, starts[group])
        first_rows = np.flatnonzero(np.diff(group, prepend=-1))

        def summed(values: Floats) -> Floats:
            return np.add.reduceat(values, first_rows) if len(values) else values

        prior = np.array([VAGUE_M, VAGUE_M, WALKING_M_S, WALKING_M_S]) ** -2.0
        from_prior = -starts * (0, 0, 1, 1)
        information = summed(slopes.transpose(0, 2, 1) @ slopes) + np.diag(prior)
        pull = summed(np.einsum("pij,pi->pj", slopes, residuals)) + prior * from_prior
        covariances = np.linalg.inv(information)
        change = np.einsum("gij,gj->gi", covariances, pull)

        misfit = summed((residuals**2).sum(axis=1)) + from_prior**2 @ prior - (change * pull).sum(axis=1)
        room = np.log(2 * np.pi * PEOPLE_A_M2 / WALKING_M_S**2) - np.linalg.slogdet(information)[1] / 2
        odds = room - misfit / 2 + summed(self._ray_odds[ray] + self._width_odds(ray, distance_m))
        states = starts + change
        return Groups(members, states, covariances, odds + MISS_ODDS * self._misses(members, states))

    def refined(self, groups: Groups) -> Floats:
        """Their states, fitted to the end where few rays leave an error that is large beside their length."""
        group, ray = groups.members
        error_m = np.sqrt(np.trace(groups.covariances[:, :2, :2], axis1=1, axis2=2))
        is_curved = error_m[group] > CURVED_FROM * polar(self.eyes[ray], groups.states[group, :2])[1]
        is_curved &= np.bincount(group)[group] <= FEW_RAYS
        states, rays_of = groups.states.copy(), groups.rays_of_each()
        for row in np.unique(group[is_curved]).tolist():
            states[row] = self._best_state(rays_of[row], states[row])
        return states

    def _best_state(self, rays: Rows, start: Floats) -> Floats:
        """By Levenberg-Marquardt."""
        eyes, whiteners = self.eyes[rays], self._whiteners[rays]
        measured = np.column_stack([self.rays.bearing_deg[rays], self.rays.rate_deg_s[rays]])
        prior = np.diag(1 / np.array([VAGUE_M, VAGUE_M, WALKING_M_S, WALKING_M_S]))
        _, slopes, *_ = self._linearised(rays, start[None])
        jacobian = -np.vstack([slopes.reshape(-1, 4), prior])

        def residuals(state: Floats) -> Floats:
            east_m, north_m = (state[:2] - eyes).T
            turning = (state[2] * north_m - state[3] * east_m) / np.maximum(
                east_m**2 + north_m**2, NEAREST_M**2
            )
            off = measured - np.degrees([np.arctan2(east_m, north_m), turning]).T
            off[:, 0] = (off[:, 0] + 180) % 360 - 180
            return np.append(whiteners @ off[:, :, None], prior @ (start * (1, 1, 0, 0) - state))

        return np.asarray(least_squares(residuals, start, lambda _: jacobian, method="lm", max_nfev=4).x)

    def _linearised(self, ray: Rows, states: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The residuals of each ray's bearing and rate, and their slopes by the state, both in deviations."""
        bearing_deg, distance_m = polar(self.eyes[ray], np.broadcast_to(states[:, :2], (len(ray), 2)))
        across = steps_along(bearing_deg + 90, np.degrees(1 / np.maximum(distance_m, NEAREST_M)))
        rate_deg_s = (across * states[:, 2:]).sum(axis=1)
        off = [turn_deg(bearing_deg, self.rays.bearing_deg[ray]), self.rays.rate_deg_s[ray] - rate_deg_s]

        slopes = np.zeros((len(ray), 2, 4))
        slopes[:, 0, :2] = slopes[:, 1, 2:] = across
        whiteners = self._whiteners[ray]
        return np.einsum("pij,jp->pi", whiteners, off), whiteners @ slopes, bearing_deg, distance_m

    def _width_odds(self, ray: Rows, distance_m: Floats) -> Floats:
        misfit = np.nan_to_num(np.log(self.rays.likely_m[ray] / np.maximum(distance_m, 0.1)) / WIDTH_SCATTER)
        return np.asarray(np.maximum(-(misfit**2) / 2, WORST_WIDTH_ODDS))

    def _misses(self, members: Members, states: Floats) -> Rows:
        """Only a camera that reports someone is known to have looked: a silent one may be asleep, or late."""
        eyes = self.cameras.xy[self._watching]
        is_owed = cdist(states[:, :2], eyes) < self.cameras.range_m[self._watching]
        is_owed[members.group, self._watcher_of[members.ray]] = False

        group, watcher = np.nonzero(is_owed)
        should = self.cameras.should_see(self._watching[watcher], *polar(eyes[watcher], states[group, :2]))
        return np.bincount(group[should], minlength=len(states))


def _misfits(residuals: Floats, spread: Floats) -> tuple[Floats, Floats]:
    """Squared Mahalanobis distances, and determinants. LAPACK is slow for so small a matrix."""
    (first, second), own, both, other = residuals.T, spread[:, 0, 0], spread[:, 0, 1], spread[:, 1, 1]
    determinant = np.maximum(own * other - both**2, 1e-9)
    return (other * first**2 - 2 * both * first * second + own * second**2) / determinant, determinant


def _cross(first: Floats, second: Floats) -> Floats:
    return np.asarray(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
