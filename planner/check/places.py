"""Where a new node may stand."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import KDTree

from planner.check.result import Problem
from planner.core.wording import listed
from planner.model.cost import candidate_at
from planner.model.node import Node
from planner.model.site import Site
from planner.model.tolerance import distances_to

SLACK_M = 0.001
PLACES_SHOWN = 3


def place_problems(site: Site, nodes: Sequence[Node]) -> Iterator[Problem]:
    new = [node for node in nodes if not _stands(node)]
    xy = np.array([node.xy for node in new], float).reshape(-1, 2)
    tolerances = np.array([node.tolerance_m for node in new], float)

    faults = {"Outside the area": distances_to(site.area, xy) > SLACK_M}
    for name, shape in (("an obstacle or wall", site.solids), ("a no_place zone", site.no_place)):
        distances = distances_to(shape.buffer(-SLACK_M, join_style="mitre"), xy)
        faults[f"Inside {name}"] = distances == 0
        faults[f"Nearer than the tolerance to {name}"] = (distances > 0) & (distances < tolerances)
    if site.candidates:
        faults["Not on one of the map's candidate points"] = candidate_at(site, xy) < 0

    for fault, found in faults.items():
        if culprits := [new[index] for index in np.flatnonzero(found)]:
            yield Problem("placement", f"{fault}: {located(site, culprits)}.", ids_of(culprits))
    yield from _crowding(site, nodes)


def located(site: Site, nodes: Sequence[Node]) -> str:
    """The nodes by name, and the first few by place too."""
    placed = [f"{node.id} at {site.frame.describe(*node.xy)}" for node in nodes[:PLACES_SHOWN]]
    return listed(placed + [node.id for node in nodes[PLACES_SHOWN:]])


def ids_of(nodes: Sequence[Node]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(node.id for node in nodes))


def _stands(node: Node) -> bool:
    return node.given or node.installed


def _crowding(site: Site, nodes: Sequence[Node]) -> Iterator[Problem]:
    separation_m = site.settings.placement.min_separation_m
    if separation_m <= SLACK_M or not nodes:
        return

    near = sorted(KDTree([node.xy for node in nodes]).query_pairs(separation_m - SLACK_M))
    pairs = [(nodes[a], nodes[b]) for a, b in near if not (_stands(nodes[a]) and _stands(nodes[b]))]
    if pairs:
        names = listed([f"{a.id} to {b.id}" for a, b in pairs])
        culprits = ids_of([node for pair in pairs for node in pair])
        yield Problem("placement", f"Closer than min_separation_m ({separation_m:g} m): {names}.", culprits)
