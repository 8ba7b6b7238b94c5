"""Which groups of rays are people. Two people's bearings cross in four places, and each ray counts once.

It is weighted set packing. Belief propagation gives each group its chance of being in the best packing, and
the likeliest are taken first. Each camera's rays are then assigned among those.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from controller.fusion.groups import Groups, Members, Scene
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask, Rows, runs_of

STAYING_ODDS = 1.0  # for a group of the step before, or equal rivals would take turns
LARGEST_PIECE = 4  # rays
ROUNDS = 25
DAMPING = 0.5
MOST_CROSSINGS = 500  # in one step, the likeliest; those that are left out have their turn in the next
HIGHEST_ODDS = 300.0  # whose exponential a float still holds


def people_among(scene: Scene, staying: Groups, is_wanted: Mask) -> Groups:
    """From the groups of the step before, and each crossing of the wanted rays."""
    crossings = scene.crossings(is_wanted)
    likeliest = np.argsort(-crossings.odds, kind="stable")[:MOST_CROSSINGS]
    seeds = replace(staying, odds=staying.odds + STAYING_ODDS).joined(
        crossings.where(np.isin(np.arange(len(crossings)), likeliest))
    )
    people = _packed(_with_grown(scene, seeds, *scene.fitting_rays(seeds)))

    # A group that lost one ray to another leaves its person in pieces. The larger piece may take the smaller.
    fitting, gain = scene.fitting_rays(people)
    sizes = np.bincount(people.members.group, minlength=len(people))
    owners_size = np.bincount(people.members.ray, sizes[people.members.group], len(scene.rays))
    may_take = owners_size[fitting.ray] <= np.minimum(sizes[fitting.group], LARGEST_PIECE)
    if (may_take & (owners_size[fitting.ray] > 0)).any():
        taken = Members(fitting.group[may_take], fitting.ray[may_take])
        people = _packed(_with_grown(scene, people, taken, gain[may_take]))
    return _reassigned(scene, people)


def _with_grown(scene: Scene, seeds: Groups, fitting: Members, gain: Floats) -> Groups:
    """Each seed, and also each with the best fitting ray of every other camera."""
    order = np.argsort(-gain, kind="stable")
    keys = fitting.group[order] * len(scene.cameras) + scene.rays.camera[fitting.ray[order]]
    best = order[np.unique(keys, return_index=True)[1]]
    grown = _with_more(seeds, Members(fitting.group[best], fitting.ray[best]))

    # Groups that come out alike are kept once, or they would be each other's rivals.
    both = seeds.joined(grown)
    signatures = np.bincount(both.members.group, np.sin(both.members.ray + 1.0), len(both))
    is_first = np.isin(np.arange(len(both)), np.unique(signatures, return_index=True)[1])
    grown = grown.where(is_first[len(seeds) :])
    return seeds.where(is_first[: len(seeds)]).joined(_refitted(scene, grown))


def _packed(groups: Groups) -> Groups:
    groups = groups.where(groups.odds > 0)
    chosen, taken = np.zeros(len(groups), bool), set[int]()
    rays_of = groups.rays_of_each()
    for row in np.argsort(-_beliefs(groups), kind="stable").tolist():
        rays = rays_of[row].tolist()
        if taken.isdisjoint(rays):
            chosen[row] = True
            taken.update(rays)
    return groups.where(chosen)


def _reassigned(scene: Scene, people: Groups) -> Groups:
    """Each camera's rays shared out afresh. A small group says too little, and so keeps its own."""
    group, ray = people.members
    may_swap = np.bincount(group, minlength=len(people)) > LARGEST_PIECE
    is_loose = may_swap[group]
    own, own_gain = scene.gains(people, Members(group[is_loose], ray[is_loose]), are_own=True)
    other, other_gain = scene.fitting_rays(people, may_swap)
    fitting, gain = Members(*map(np.append, own, other)), np.append(own_gain, other_gain)
    free = np.flatnonzero(~np.isin(fitting.ray, ray[~is_loose]))
    free = free[np.argsort(fitting.ray[free], kind="stable")]

    chosen = [np.empty(0, np.intp)]
    for of_a_camera in runs_of(np.ones(len(free), bool), scene.rays.camera[fitting.ray[free]]):
        rows = free[of_a_camera]
        chosen.append(rows[_assigned(fitting.group[rows], fitting.ray[rows], gain[rows])])
    rows = np.concatenate(chosen)

    kept = replace(people, members=Members(group[~is_loose], ray[~is_loose]))
    people = _with_more(kept, Members(fitting.group[rows], fitting.ray[rows]))
    return _refitted(scene, people.where(np.bincount(people.members.group, minlength=len(people)) >= 2))


def _with_more(groups: Groups, more: Members) -> Groups:
    group, ray = (np.append(*columns) for columns in zip(groups.members, more, strict=True))
    order = np.lexsort([ray, group])
    return replace(groups, members=Members(group[order], ray[order]))


def _refitted(scene: Scene, groups: Groups) -> Groups:
    return scene.fitted(groups.members, groups.states)


def _beliefs(groups: Groups) -> Floats:
    """Each group tells its rays how much it wants them, and each ray tells its groups how much others do."""
    group, ray = groups.members
    rivalry = np.zeros(len(group))  # a logarithm, for each member
    for _ in range(ROUNDS):
        belief = groups.odds - np.bincount(group, rivalry, len(groups))
        others = _sums_of_others(np.exp(np.minimum(belief[group] + rivalry, HIGHEST_ODDS)), ray)
        rivalry = DAMPING * rivalry + (1 - DAMPING) * np.log1p(others)
    return np.asarray(groups.odds - np.bincount(group, rivalry, len(groups)))


def _sums_of_others(values: Floats, labels: Rows) -> Floats:
    """Of those with the same label. Subtracting a value that dwarfs them would leave only rounding."""
    totals = np.bincount(labels, values)[labels]
    dominates = values > 0.75 * totals
    return np.where(dominates, np.bincount(labels, values * ~dominates)[labels], totals - values)


def _assigned(group: Rows, ray: Rows, gain: Floats) -> Rows:
    if len(set(group.tolist())) == len(set(ray.tolist())) == len(gain):
        return np.arange(len(gain))

    rows, columns = np.unique(group, return_inverse=True)[1], ray - ray[0]
    gains = np.zeros((rows.max() + 1, columns.max() + 1))
    pair_at = np.full(gains.shape, -1)
    gains[rows, columns], pair_at[rows, columns] = gain, np.arange(len(gain))
    chosen = pair_at[linear_sum_assignment(gains, maximize=True)]
    return np.asarray(chosen[chosen >= 0])
