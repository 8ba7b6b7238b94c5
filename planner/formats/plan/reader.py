"""From GeoJSON to a `Plan`, filling in from the site whatever a plan drawn by hand leaves out."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import shapely
from pydantic import ValidationError

from planner.core.errors import InputError
from planner.core.wording import capped, complaint, shown, suggestion
from planner.formats.crossings import crossing_problem
from planner.formats.geojson import RawFeature, declared_crs, parse_geometry, raw_features
from planner.formats.plan.schema import FORMAT, NodeRecord, Summary, coordinates_of, with_obstacles_moved
from planner.formats.properties import device_problem, unused_ids
from planner.model.cost import total_cost
from planner.model.frame import LOCAL, MAX_REACH_M, WGS84, are_degrees, to_degrees
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan, Uncovered
from planner.model.site import Site
from planner.settings.roles import ROLES
from planner.settings.schedule import ScheduleSettings

PLAN_ROLES = ("node", "gateway", "link", "route", "uncovered")
SNAP_M = 2.0  # how near a drawn line must come to a node
SAME_PLACE_M = 0.1  # six decimals of a degree


class PlanReader:
    """Gathers problems as it goes, so that all are reported together."""

    def __init__(self, data: Any, site: Site, source: str) -> None:
        self.site = site
        self.source = source
        self.problems: list[str] = []
        self.features = raw_features(data, source)
        self.member = self._member(data.get("meshproof") or {})
        self.crs = LOCAL if site.frame.is_local else (declared_crs(data, source) or WGS84)
        self.given = {node.id: node for node in site.nodes}
        self.nodes: dict[str, Node] = {}

    def plan(self) -> Plan:
        self._refuse_unknown_roles()
        self._read_nodes()
        self._stop_at_problems()  # or each link to a faulty node would be reported too

        links = [pair for path in self._paths("link") for pair in pairwise(path)]
        routes = tuple(self._paths("route"))
        uncovered = tuple(self._uncovered())
        summary = self._summary()
        self._stop_at_problems()
        return Plan(tuple(self.nodes.values()), tuple(links), routes, uncovered, **summary)

    def _stop_at_problems(self) -> None:
        if self.problems:
            raise InputError(*capped(self.problems))

    @contextmanager
    def _noting_problems(self, label: str) -> Iterator[None]:
        try:
            yield
        except ValidationError as failure:
            for error in failure.errors():
                name = ".".join(str(part) for part in error["loc"])
                self.problems.append(f"{self.source}, {label}: {complaint(name, error)}")
        except ValueError as error:
            self.problems.append(f"{self.source}, {label}: {error}")

    def _member(self, member: Any) -> dict[str, Any]:
        start = f'{self.source}, "meshproof"'
        version = member.get("format", FORMAT) if isinstance(member, dict) else None
        if isinstance(version, bool) or not isinstance(version, int | float) or version < 1:
            raise InputError(f'{start}: must be an object with "format": {FORMAT}; mend it, or remove it.')
        if version > FORMAT:
            raise InputError(
                f"{start}: this is format {version}, and this meshproof reads only format {FORMAT}; "
                "upgrade meshproof."
            )

        expected = coordinates_of(self.site)
        if member.get("crs", expected) != expected:
            raise InputError(
                f"{start}: the plan is in {shown(member['crs'])} and the site in {shown(expected)}; "
                "use the site file that the plan was made for."
            )
        return dict(member)

    def _refuse_unknown_roles(self) -> None:
        for raw in self.features:
            if raw.role and raw.role not in PLAN_ROLES and raw.role not in ROLES:
                fix = suggestion(raw.role, PLAN_ROLES)
                self.problems.append(f"{self.source}, {raw.label}: unknown role {shown(raw.role)}; {fix}")

    def _with_role(self, *roles: str) -> list[RawFeature]:
        """With no role, a point can only be meant as a node."""
        return [raw for raw in self.features if (raw.role or ("node" if raw.is_point else "")) in roles]

    def _in_metres(self, raw: RawFeature) -> shapely.Geometry:
        shape = parse_geometry(raw.geometry)
        if self.site.frame.is_local:
            return shape

        shape = to_degrees([shape], self.crs)[0]
        if are_degrees(shapely.get_coordinates(shape)).all():
            shape = self.site.frame.shape_to_metres(shape)
            if (np.abs(shapely.get_coordinates(shape)) < 2 * MAX_REACH_M).all():
                return shape
        raise ValueError("it is nowhere near the site; give longitude and then latitude, in degrees.")

    def _read_nodes(self) -> None:
        features = self._with_role("node", "gateway")
        taken = [str(_name(raw.properties["id"])) for raw in features if "id" in raw.properties]
        fresh = unused_ids("n", [*taken, *self.given])

        for raw in features:
            with self._noting_problems(raw.label):
                shape = self._in_metres(raw)
                if shape.geom_type not in ("Point", "MultiPoint") or shape.is_empty:
                    raise ValueError("a node must be a Point; draw it again.")
                for x_m, y_m in shapely.get_coordinates(shape).tolist():
                    self._add(self._node(raw, x_m, y_m, fresh))

    def _node(self, raw: RawFeature, x_m: float, y_m: float, fresh: Iterator[str]) -> Node:
        stated = dict(raw.properties)
        if not self.site.mounts:  # then they are somebody's own notes
            stated = {key: value for key, value in stated.items() if key not in ("mount", "height_m")}
        stated |= {key: _name(stated[key]) for key in ("id", "device", "level", "mount") if key in stated}
        stated |= {key: _list(stated[key]) for key in ("awake", "radio_awake", "antennas") if key in stated}
        if raw.role == "gateway":
            stated["gateway"] = True
        if "id" not in stated:
            stated["id"] = self._given_at(x_m, y_m) or next(fresh)

        # Our own files say whether a node is given, and what they leave out is at its default.
        if "given" not in stated and isinstance(stated["id"], str) and stated["id"] in self.given:
            defaults = asdict(self.given[stated["id"]])
        else:
            settings = self.site.settings
            defaults = {"device": settings.devices[0].name, "tolerance_m": settings.placement.tolerance_m}
        return Node(x_m=x_m, y_m=y_m, **dict(NodeRecord.model_validate(defaults | stated)))

    def _given_at(self, x_m: float, y_m: float) -> str | None:
        near = (name for name, node in self.given.items() if math.dist(node.xy, (x_m, y_m)) <= SAME_PLACE_M)
        return next((name for name in near if name not in self.nodes), None)

    def _add(self, node: Node) -> None:
        if node.id in self.nodes:
            raise ValueError(f"two nodes have the id {shown(node.id)}; give each its own.")
        if problem := device_problem(node.device, node.level, self.site.settings):
            raise ValueError(problem)
        if node.mount is not None and node.mount not in self.site.mounts:
            raise ValueError(
                f"the site file has no mount {shown(node.mount)}; {suggestion(node.mount, self.site.mounts)}"
            )
        if node.tolerance_m < 0:
            raise ValueError(f"tolerance_m must be 0 or more, not {node.tolerance_m:g}.")
        if node.battery_wh is not None and node.battery_wh <= 0:
            raise ValueError(f"battery_wh must be greater than 0, not {node.battery_wh:g}.")
        self.nodes[node.id] = node

    def _paths(self, role: str) -> Iterator[tuple[str, ...]]:
        """The node ids along each link or route: as its properties name them, or else as it is drawn."""
        for raw in self._with_role(role):
            with self._noting_problems(raw.label):
                stated = raw.properties
                if role == "link" and "a" in stated and "b" in stated:
                    yield self._known([stated["a"], stated["b"]])
                elif role == "route" and "nodes" in stated:
                    yield self._known(_list(stated["nodes"]))
                else:
                    yield from self._snapped(self._in_metres(raw))

    def _known(self, ids: Any) -> tuple[str, ...]:
        if not isinstance(ids, list | tuple) or not ids:
            raise ValueError(f"nodes must be a list of ids, not {shown(ids)}.")

        names = tuple(str(_name(name)) for name in ids)
        for name in names:
            if name not in self.nodes:
                raise ValueError(f"the plan has no node {shown(name)}; name another, or remove this line.")
        return names

    def _snapped(self, shape: shapely.Geometry) -> Iterator[tuple[str, ...]]:
        if shape.geom_type not in ("LineString", "MultiLineString") or shape.is_empty or not self.nodes:
            raise ValueError("it must name its nodes, or be a line drawn between them.")

        ids = list(self.nodes)
        places = np.array([node.xy for node in self.nodes.values()])
        for line in shapely.get_parts(shape):
            distances_m = np.linalg.norm(shapely.get_coordinates(line)[:, None] - places, axis=2)
            at_node = distances_m.min(axis=1) <= SNAP_M
            if not (at_node[0] and at_node[-1]):
                raise ValueError(f"an end of it is more than {SNAP_M:g} m from any node; draw it to one.")
            yield tuple(ids[index] for index, _ in groupby(distances_m.argmin(axis=1)[at_node]))

    def _uncovered(self) -> Iterator[Uncovered]:
        for raw in self._with_role("uncovered"):
            with self._noting_problems(raw.label):
                yield Uncovered(self._in_metres(raw), str(raw.properties.get("reason", "")))

    def _summary(self) -> dict[str, Any]:
        stated = {key: value for key, value in self.member.items() if value is not None}
        if "cost" not in stated:
            stated["cost"] = total_cost(self.site, list(self.nodes.values()))
        if stated.get("partial") is True and not stated.get("unmet"):
            stated["unmet"] = ["The plan file is marked as partial."]

        # A GIS drops the whole member when it saves a plan, but keeps each node's slots.
        if "schedule" not in self.member and any(node.awake is not None for node in self.nodes.values()):
            stated["schedule"] = {}
        if isinstance(stated.get("schedule"), dict):
            settings = self.site.settings.schedule or ScheduleSettings()
            defaults = settings.model_dump(include={"goal", "slots", "slot_s", "connected"})
            if self.site.wake_table:
                defaults["slots"] = self.site.wake_table.slots
            stated["schedule"] = defaults | stated["schedule"]

        with self._noting_problems('"meshproof"'):
            summary = dict(Summary.model_validate(stated))
            summary["measured"] = with_obstacles_moved(summary["measured"], self.site.frame.to_metres)
            _refuse_tangled_obstacles(summary["measured"])
            return summary
        return {}  # reached once a problem has been noted


def _refuse_tangled_obstacles(measured: Measured | None) -> None:
    for number, ring in enumerate(measured.obstacles if measured else (), start=1):
        if problem := crossing_problem([shapely.Polygon(ring)]):
            raise ValueError(f"outline {number} of measured.obstacles: {problem}")


def _name(value: Any) -> Any:
    """A GIS keeps a column of ids such as 1, 2, 3 as numbers."""
    if type(value) in (int, float):
        return str(value).removesuffix(".0")
    return value.strip() if isinstance(value, str) else value


def _list(value: Any) -> Any:
    """A GIS with no list columns keeps a list as text: "[0, 2]" or "0, 2"."""
    if type(value) is int:
        return [value]
    if not isinstance(value, str):
        return value
    with suppress(ValueError, RecursionError):
        if isinstance(parsed := json.loads(value), list):
            return parsed
    return [item.strip() for item in value.split(",")]
