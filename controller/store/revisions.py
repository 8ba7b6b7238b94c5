"""Every plan that was ever in force, and which spot each node's id named in it.

An id is only a label: planning afresh hands out the same ids for other places. Evidence therefore hangs on
a *spot*, which lasts for as long as an id goes on naming the same place.
"""

import hashlib
import json
import math
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

from controller.store.database import Connection
from planner.core.errors import InputError
from planner.formats.plan.plan_file import plan_from_geojson, plan_to_geojson, read_plan
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site

SAME_PLACE_M = 0.05


class Spot(NamedTuple):
    key: str
    node: str
    revision: int
    device: str
    x_m: float
    y_m: float


class Revisions:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def adopt(self, site: Site, now_s: float) -> Plan:
        """The site's plan file, numbered by the record. A file that has changed becomes the next revision."""
        digest, plan = _read_steadily(site)
        with self._connection.writing():
            latest = self._connection.rows("select revision, digest from revisions order by 1 desc limit 1")
            last, last_digest = latest[0] if latest else (0, None)
            if digest == last_digest:
                return replace(plan, revision=last)

            numbered = replace(plan, revision=max(last + 1, plan.revision))
            self._add_spots(site, numbered, last, follows=plan.revision > last)
            stored = json.dumps(plan_to_geojson(numbered, site))
            row = {"revision": numbered.revision, "adopted_s": now_s, "digest": digest, "plan": stored}
            self._connection.add("revisions", [row])
            return numbered

    def numbers(self) -> list[int]:
        return [number for (number,) in self._connection.rows("select revision from revisions order by 1")]

    def plan_at(self, site: Site, revision: int) -> Plan:
        rows = self._connection.rows("select plan from revisions where revision = ?", revision)
        if not rows:
            raise InputError(f"{self._connection.path}: has no revision {revision}, only {self.numbers()}.")
        return plan_from_geojson(json.loads(rows[0][0]), site, f"revision {revision}")

    def epoch_s(self, revision: int) -> float:
        """How long a radio may sleep under that revision's schedule."""
        rows = self._connection.rows(
            "select json_extract(plan, '$.meshproof.schedule.slots') "
            "* json_extract(plan, '$.meshproof.schedule.slot_s') from revisions where revision = ?",
            revision,
        )
        return float(rows[0][0] or 0) if rows else 0.0

    def spots(self, site: Site) -> list[Spot]:
        """Every node of every revision, oldest first."""
        rows = self._connection.rows("select spot, node, revision, device, x, y from spots order by revision")
        places = site.frame.to_metres([row[4:] for row in rows]).tolist() if rows else []
        return [Spot._make((*row[:4], *place)) for row, place in zip(rows, places, strict=True)]

    def _add_spots(self, site: Site, plan: Plan, last: int, *, follows: bool) -> None:
        earlier = defaultdict(list)
        for spot in self.spots(site):
            earlier[spot.node].append(spot)

        def key_for(node: Node) -> str:
            for spot in reversed(earlier[node.id]):
                # Replanning shifts a node that stands to where it was really put.
                stands = follows and node.installed and spot.revision == last
                same_place = math.dist(node.xy, (spot.x_m, spot.y_m)) <= SAME_PLACE_M
                if spot.device == node.device and (stands or same_place):
                    return spot.key
            return f"{node.id}@{plan.revision}"

        mapped = site.frame.from_metres([node.xy for node in plan.nodes]).tolist() if plan.nodes else []
        rows: list[dict[str, object]] = [
            dict(revision=plan.revision, node=node.id, spot=key_for(node), device=node.device, x=x, y=y)  # noqa: C408
            for node, (x, y) in zip(plan.nodes, mapped, strict=True)
        ]
        self._connection.add("spots", rows)


def _read_steadily(site: Site) -> tuple[str, Plan]:
    """A digest and the plan that it is the digest of, even if the file is replaced meanwhile."""
    while True:
        digest = _digest(site)
        plan = read_plan(site.plan_path, site)
        if digest == _digest(site):
            return digest, plan


def _digest(site: Site) -> str:
    try:
        return hashlib.sha256(site.plan_path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(
            f"{site.plan_path}: cannot be read ({error.strerror}); make one with `meshproof plan`."
        ) from error
