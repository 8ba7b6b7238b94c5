"""Between the search's spots and a plan's nodes."""

import itertools
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from planner.model.node import Node
from planner.placement.demand import gathered
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight
from planner.placement.spots import ALWAYS_ON, NEW, Spots, awake_throughout

_HEADINGS_DEG = np.arange(0, 360, 10)
_SAMPLES_PER_REACH = 8


def in_reading_order(layout: Spots) -> Spots:
    """Those that stand already, then the new ones in rows from the north-west, as their ids will run."""
    row_height_m = np.ptp(layout["xy"][:, 1]) / np.sqrt(len(layout)) + 1e-9 if len(layout) else 1.0
    rows = np.floor(-layout["xy"][:, 1] / row_height_m)
    return layout[np.lexsort((layout["xy"][:, 0], rows, layout["standing"], layout["standing"] == NEW))]


def nodes_of(
    problem: PlacementProblem, layout: Spots, reserved_ids: Collection[str] = ()
) -> tuple[Node, ...]:
    """A node for each spot. New ones get the first free ids from n1 on."""
    taken = {*reserved_ids, *(node.id for node in problem.standing)}
    free_ids = (name for number in itertools.count(1) if (name := f"n{number}") not in taken)

    nodes = []
    for spot in layout:
        kind = problem.kinds[spot["kind"]]
        heading_deg = float(spot["heading_deg"]) if kind.is_directional else None
        if spot["standing"] == NEW:
            x_m, y_m = spot["xy"].tolist()
            node = Node(
                next(free_ids),
                x_m,
                y_m,
                kind.device.name,
                tolerance_m=float(spot["tolerance_m"]),
                level=kind.level,
                mount=kind.mount_name,
                height_m=kind.mount.height_m if kind.mount else None,
            )
        else:
            node = replace(problem.standing[spot["standing"]], awake=None, radio_awake=None)
        if spot["pattern"] != ALWAYS_ON:
            node = problem.waking.patterns[spot["pattern"]].given_to(node)
        nodes.append(node if heading_deg is None else replace(node, heading_deg=heading_deg))
    return tuple(nodes)


def aimed_standing(problem: PlacementProblem, rng: np.random.Generator) -> Spots:
    """The nodes already in place. A directional one with no heading is turned to where it sees most."""
    spots = _taking_turns(problem, problem.standing_spots(), rng)
    unaimed = [
        index
        for index, node in enumerate(problem.standing)
        if node.heading_deg is None and problem.kinds[spots["kind"][index]].is_directional
    ]
    if not unaimed:
        return spots

    samples = gathered(*(demand.sample(_SAMPLES_PER_REACH, rng) for demand in problem.demands))
    for number, index in enumerate(unaimed):
        turned = np.repeat(spots[index : index + 1], len(_HEADINGS_DEG))
        turned["heading_deg"] = _HEADINGS_DEG
        wanting = Sight(problem, np.delete(spots, unaimed[number:])).short(samples)
        spots[index] = turned[Sight(problem, turned).cover(wanting).matrix.sum(axis=0).argmax()]
    return spots


def _taking_turns(problem: PlacementProblem, spots: Spots, rng: np.random.Generator) -> Spots:
    """Each sleeper that has no slots yet takes in turn the pattern that covers most of what is short."""
    has_slots = np.array([node.awake is not None for node in problem.standing], bool)
    fresh = np.flatnonzero((spots["pattern"] != ALWAYS_ON) & ~has_slots)
    if len(fresh) == 0:
        return spots

    samples = gathered(*(demand.sample(_SAMPLES_PER_REACH, rng) for demand in problem.demands))
    slot = np.array([demand.slot for demand in problem.demands], int)[samples["demand"]]
    short = samples["k"] - Sight(problem, np.delete(spots, fresh)).counts(samples)
    by_node = Sight(problem, awake_throughout(spots[fresh])).cover(samples).matrix.tocsc()

    senses = problem.waking.senses
    for column in rng.permutation(len(fresh)).tolist():
        rows = by_node.indices[by_node.indptr[column] : by_node.indptr[column + 1]]
        by_slot = np.bincount(slot[rows], short[rows] > 0, problem.waking.slots)
        pattern = 1 + int((senses[1:] @ by_slot + rng.random(len(senses) - 1)).argmax())
        spots["pattern"][fresh[column]] = pattern
        short[rows] -= senses[pattern, slot[rows]]
    return spots
