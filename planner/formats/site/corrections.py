"""What the operator drew over the map. It lies beside the site file, so the map itself is never rewritten."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import Field, ValidationError

from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.text import read_json
from planner.core.wording import capped, complaint, shown
from planner.formats.crossings import crossing_problem
from planner.formats.features import Feature
from planner.formats.properties import device_problem
from planner.model.frame import Frame
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.settings.section import Section
from planner.settings.site import Settings

Coordinate = Annotated[float, Field(ge=-1e8, le=1e8)]
Point = tuple[Coordinate, Coordinate]
Outline = Annotated[tuple[Point, ...], Field(min_length=3, max_length=10_000)]
Line = Annotated[tuple[Point, ...], Field(min_length=2, max_length=10_000)]

ERASABLE = ("obstacle", "wall", "no_place")
TRACING_ERROR_M = 0.05
MAX_ERASER_CROSSINGS = 1000  # an eraser is repaired by the even-odd rule, which is far slower


class PlacedNode(Section):
    """Moves the map's node of this id, or else adds one that stands already."""

    id: str = Field(min_length=1, max_length=200)
    at: Point
    device: str | None = None  # of an added one; by default the site's first


class Corrections(Section):
    """Stored in the plan file's coordinates, or for a floor plan in the map's own units, before `scale`."""

    format: Literal[1] = 1
    scale: float = Field(1.0, ge=1e-6, le=1e6)  # metres for each unit of a floor plan
    area: Outline | None = None  # in place of the map's
    erased: tuple[Outline, ...] = ()  # the map's obstacles, walls and no-place zones do not count in these
    obstacles: tuple[Outline, ...] = ()
    no_place: tuple[Outline, ...] = ()
    walls: tuple[Line, ...] = ()
    gateway: Point | None = None  # moves the map's first gateway, or adds one
    nodes: tuple[PlacedNode, ...] = ()
    retired: tuple[str, ...] = ()  # the ids of the map's nodes that are gone

    def in_metres(self, frame: Frame) -> "Corrections":
        return self._moved(lambda points: frame.to_metres(points) * self.scale)

    def as_stored(self, frame: Frame, scale: float) -> "Corrections":
        """Of corrections drawn in the metres of a site that was loaded at `scale`."""
        return self._moved(lambda points: frame.from_metres(points / scale))

    def _moved(self, move: Callable[[NDArray[np.float64]], NDArray[np.float64]]) -> "Corrections":
        def moved(points: Sequence[Point]) -> tuple[Point, ...]:
            return tuple((x, y) for x, y in move(np.array(points)).tolist())

        outlines = {
            name: tuple(map(moved, getattr(self, name)))
            for name in ("erased", "obstacles", "no_place", "walls")
        }
        single = {
            "area": moved(self.area) if self.area else None,
            "gateway": moved([self.gateway])[0] if self.gateway else None,
        }
        nodes = tuple(node.model_copy(update={"at": moved([node.at])[0]}) for node in self.nodes)
        return self.model_copy(update={**outlines, **single, "nodes": nodes})

    def with_nodes_as_in(self, plan: Plan, site: Site) -> "Corrections":
        """So that the site has its own nodes where the plan has them, and none that the plan has retired."""
        placed, retired, gateway = {node.id: node for node in self.nodes}, list(self.retired), self.gateway
        first_gateway = next((node for node in site.nodes if node.gateway), None)

        for node in site.nodes:
            planned = plan.by_id.get(node.id)
            if planned is None:
                placed.pop(node.id, None)
                retired.append(node.id)
            elif math.dist(planned.xy, node.xy) > TRACING_ERROR_M:
                x, y = site.frame.from_metres(np.array(planned.xy) / self.scale)[0].tolist()
                if node is first_gateway:
                    gateway = x, y
                else:
                    placed[node.id] = PlacedNode(id=node.id, at=(x, y), device=node.device)

        return self.model_copy(
            update={"nodes": tuple(placed.values()), "retired": tuple(retired), "gateway": gateway}
        )


def corrections_path(site_folder: Path) -> Path:
    return site_folder / "corrections.json"


def read_corrections(site_folder: Path) -> Corrections:
    path = corrections_path(site_folder)
    if not path.exists():
        return Corrections()
    try:
        return Corrections.model_validate(read_json(path))
    except ValidationError as failure:
        faults = [complaint(".".join(map(str, each["loc"])) or "the file", each) for each in failure.errors()]
        raise InputError(*capped([f"{path}: {fault}" for fault in faults])) from None


def write_corrections(corrections: Corrections, site_folder: Path) -> None:
    replace_file(corrections_path(site_folder), corrections.model_dump_json() + "\n")


def corrected(features: list[Feature], frame: Frame, site_folder: Path) -> list[Feature]:
    """The map's features, which are in metres already, with the site's corrections applied."""
    stored = read_corrections(site_folder)
    path = corrections_path(site_folder)
    if stored.scale != 1 and not frame.is_local:
        raise InputError(f"{path}: only a map in local metres can be scaled; set scale to 1.")

    drawn = stored.in_metres(frame)
    if drawn.scale != 1:
        features = [
            replace(each, shape=shapely.transform(each.shape, lambda xy: xy * drawn.scale))
            for each in features
        ]
    if drawn.erased:
        features = list(_erased(features, _eraser(drawn.erased, path)))
    if drawn.area:
        features = [each for each in features if each.role != "area"]
    if drawn.gateway:
        features = _with_gateway(features, Feature("gateway", shapely.Point(drawn.gateway), path, "gateway"))

    added = {
        "area": [drawn.area] if drawn.area else [],
        "obstacle": drawn.obstacles,
        "no_place": drawn.no_place,
        "wall": drawn.walls,
    }
    new_features = []
    for role, outlines in added.items():
        for number, outline in enumerate(outlines, 1):
            shape = shapely.LineString(outline) if role == "wall" else shapely.Polygon(outline)
            new_features.append(Feature(role, shape, path, f"{role} {number}"))
    return features + new_features


def _eraser(outlines: Sequence[Outline], path: Path) -> shapely.Geometry:
    polygons = [shapely.Polygon(outline) for outline in outlines]
    for number, polygon in enumerate(polygons, 1):
        if problem := crossing_problem([polygon], MAX_ERASER_CROSSINGS):
            raise InputError(f"{path}, erased {number}: {problem}")
    return shapely.union_all(shapely.make_valid(polygons))


def corrected_nodes(nodes: Sequence[Node], frame: Frame, site_folder: Path, settings: Settings) -> list[Node]:
    """The map's own nodes, once they have their ids, with those that were placed, moved or retired."""
    drawn = read_corrections(site_folder).in_metres(frame)
    by_id = {node.id: node for node in nodes if node.id not in drawn.retired}

    for placed in drawn.nodes:
        device = placed.device or settings.devices[0].name
        if placed.id not in by_id and (problem := device_problem(device, None, settings)):
            raise InputError(f"{corrections_path(site_folder)}: node {shown(placed.id)}: {problem}")
        node = by_id.get(placed.id) or Node(placed.id, 0, 0, device, given=True)
        by_id[placed.id] = replace(node, x_m=placed.at[0], y_m=placed.at[1])
    return list(by_id.values())


def _erased(features: Sequence[Feature], eraser: shapely.Geometry) -> Iterator[Feature]:
    generous = eraser.buffer(TRACING_ERROR_M)
    for feature in features:
        if feature.role not in ERASABLE or not eraser.intersects(feature.shape.envelope):
            yield feature
            continue
        if problem := crossing_problem([feature.shape]):
            raise InputError(f"{feature.where}: {problem}")

        for part in shapely.get_parts(shapely.make_valid(feature.shape, method="structure")):
            # An outline that was traced on the screen would otherwise leave slivers behind.
            if not generous.covers(part):
                yield replace(feature, shape=part.difference(eraser))


def _with_gateway(features: Sequence[Feature], gateway: Feature) -> list[Feature]:
    first = next((feature for feature in features if feature.role == "gateway"), None)
    if first is None:
        return [*features, gateway]
    return [replace(first, shape=gateway.shape) if feature is first else feature for feature in features]
