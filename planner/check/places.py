"""Where a new node may stand."""

from collections.abc import Iterator, Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from planner.check.result import Problem
from planner.core.wording import listed
from planner.model.cost import candidate_at
from planner.model.node import Node
from planner.model.site import Site
from planner.model.tolerance import distances_to

SLACK_M = 0.001
PLACES_SHOWN = 3

Flags = NDArray[np.bool_]


def place_problems(site: Site, nodes: Sequence[Node]) -> Iterator[Problem]:
    new = [node for node in nodes if not _stands(node)]
    xy = np.array([node.xy for node in new], float).reshape(-1, 2)
    tolerances = np.array([node.tolerance_m for node in new], float)

    faults = {"Outside the area": distances_to(site.area, xy) > SLACK_M}
    supports = np.array(
        [site.mounts[node.mount].on if node.mount in site.mounts else "" for node in new], str
    )

    def keep_out(
        name: str, shape: shapely.Geometry, applies: Flags | bool = True, sways: Flags | bool = True
    ) -> None:
        distances = distances_to(shape.buffer(-SLACK_M, join_style="mitre"), xy)
        faults[f"Inside {name}"] = (distances == 0) & applies
        faults[f"Nearer than the tolerance to {name}"] = (
            (distances > 0) & (distances < tolerances) & applies & sways
        )

    keep_out("an obstacle or wall", site.solids, sways=supports != "wall")
    keep_out("a no_place zone", site.no_place)
    if (supports == "ground").any():
        keep_out(
            "a road, water, a pitch, a wood or what the surface model fills",
            site.supports.off_limits,
            supports == "ground",
        )
    for mount in site.mounts.values():
        is_on_it = np.array([node.mount == mount.name for node in new], bool)
        fault = f"On the mount {mount.name}, but at no {mount.on} that is {mount.height_m:g} m high"
        faults[fault] = is_on_it & ~site.supports.fit(mount, xy).holds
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
