"""Which spot each node's id named in each revision.

An id is only a label: planning afresh hands out the same ids for other places. Evidence therefore hangs on
a *spot*, which lasts for as long as an id goes on naming the same place.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from controller.store.database import Connection
from controller.store.meaning import SAME_PLACE_M
from planner.model.frame import Frame
from planner.model.node import Node
from planner.model.plan import Plan


class Spot(NamedTuple):
    key: str
    node: str
    revision: int
    device: str
    x_m: float
    y_m: float


class Spots:
    """Look-ups over every node of every revision, as one revision sees them."""

    def __init__(self, spots: Sequence[Spot], revision: int) -> None:
        # After a revert there are later revisions, and this one's own use of an id counts over theirs.
        spots = sorted(spots, key=lambda spot: (spot.revision <= revision, spot.revision))
        self.in_revision = {(spot.revision, spot.node): spot for spot in spots}
        self.by_key = {spot.key: spot for spot in spots}  # as last planned
        self.by_node = {spot.node: spot for spot in spots}  # the one that the id last named
        self.highest_revision = max([revision, *(spot.revision for spot in spots)])


def spot_key(node: str, first_revision: int) -> str:
    return f"{node}@{first_revision}"


def read_spots(connection: Connection, frame: Frame) -> list[Spot]:
    """Oldest first."""
    rows = connection.rows("select spot, node, revision, device, x, y from spots order by revision")
    places = frame.to_metres([row[4:] for row in rows]).tolist() if rows else []
    return [Spot._make((*row[:4], *place)) for row, place in zip(rows, places, strict=True)]


def add_spots(
    connection: Connection, frame: Frame, plan: Plan, before: int, replanned: bool, renamed: Mapping[str, str]
) -> None:
    """`before` is the revision that was in force, and `renamed` has the new name of any of its devices."""
    earlier = defaultdict(list)
    for spot in sorted(read_spots(connection, frame), key=lambda spot: spot.revision == before):
        earlier[spot.node].append(spot)

    def key_for(node: Node) -> str:
        for spot in reversed(earlier[node.id]):
            # Replanning shifts a node that stands to where it was really put.
            stands = replanned and node.installed and spot.revision == before
            same_place = math.dist(node.xy, (spot.x_m, spot.y_m)) <= SAME_PLACE_M
            if renamed.get(spot.device, spot.device) == node.device and (stands or same_place):
                return spot.key
        return spot_key(node.id, plan.revision)

    mapped = frame.from_metres([node.xy for node in plan.nodes]).tolist() if plan.nodes else []
    rows: list[dict[str, object]] = [
        {
            "revision": plan.revision,
            "node": node.id,
            "spot": key_for(node),
            "device": node.device,
            "x": x,
            "y": y,
        }
        for node, (x, y) in zip(plan.nodes, mapped, strict=True)
    ]
    connection.add("spots", rows)
