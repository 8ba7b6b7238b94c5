"""A site: its settings and its map, in ground metres."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import shapely

from planner.model.backdrop import Backdrop
from planner.model.frame import Frame
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.requirement import Requirement, Target, requirement_for
from planner.model.terrain import Elevation, Fabric, Terrain
from planner.settings.site import Device, Settings

WALL_THICKNESS_M = 0.02
PLAN_NAME = "plan.geojson"
NOTHING = shapely.Polygon()


@dataclass(frozen=True)
class Candidate:
    x_m: float
    y_m: float
    cost: float = 0.0


@dataclass(frozen=True)
class CostZone:
    shape: shapely.Geometry
    cost: float


@dataclass(frozen=True, eq=False)
class Site:
    """What a plan must do, and where: a site file's settings and its map. `load_site` makes one.

    Shapes are shapely geometries. They and all positions are in the ground metres of `frame`.

    Attributes:
        settings: The site file's tables, such as `settings.network`.
        area: The site's boundary, within which new nodes stand.
        path: The site file.
        frame: Converts between longitude and latitude and site metres, by `to_metres` and `from_metres`.
        crs: The coordinate systems that the maps were in, for display, or "local" for plain metres.
        obstacles: Polygons that block sight, and in which no node may stand.
        walls: Lines that do the same.
        no_place: Where no new node may stand.
        no_link: What no link may cross.
        cost_zones: Each with a `shape`, and the `cost` that it adds to a node in it.
        targets: Points and polygons to cover. With none, all of `open_ground` is to be covered.
        zones: Parts of the area with a `k` of their own.
        candidates: The only places for new nodes, if there are any, each with `x_m`, `y_m` and `cost`.
        nodes: The map's own nodes, which are in place already. Gateways are among them.
        measured: Field measurements that override the site file. See `with_measured`.
        warnings: What loading guessed, repaired or left out, and what looks unintended.
        terrain: A grid of ground heights, where a map gives one.
        elevations: Polygons of level ground, each with its height. They override `terrain`.
        obstacle_fabrics: The `material` and `height_m` of each obstacle, in order, or none at all.
        wall_fabrics: The same for each wall.
        backdrop: A scanned drawing to show under the map.
        test_points: The map's (x, y) points at which `[localization]` must hold.
        map_files: The maps that were read, with the files that they need, such as a ROS map's image.
        measurements_csv: The text of `[radio] measurements`, where a revision kept it. None reads the file.
        node_details: What else the map says of each of its nodes, such as a hostname, by id. Only shown.
        part_details: The same for each row of `[parts]`, such as a supplier, by the device's name.
    """

    settings: Settings
    area: shapely.Geometry
    path: Path = Path("site.toml")
    frame: Frame = field(default_factory=Frame)
    crs: str = "local"
    obstacles: tuple[shapely.Geometry, ...] = ()
    walls: tuple[shapely.Geometry, ...] = ()
    no_place: shapely.Geometry = NOTHING
    no_link: shapely.Geometry = NOTHING
    cost_zones: tuple[CostZone, ...] = ()
    targets: tuple[Target, ...] = ()
    zones: tuple[Target, ...] = ()
    candidates: tuple[Candidate, ...] = ()
    nodes: tuple[Node, ...] = ()
    measured: Measured | None = None
    warnings: tuple[str, ...] = ()
    terrain: Terrain | None = None
    elevations: tuple[Elevation, ...] = ()
    obstacle_fabrics: tuple[Fabric, ...] = ()
    wall_fabrics: tuple[Fabric, ...] = ()
    backdrop: Backdrop | None = None
    test_points: tuple[tuple[float, float], ...] = ()
    map_files: tuple[Path, ...] = ()
    measurements_csv: str | None = None
    node_details: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    part_details: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """As the site file gives it."""
        return self.settings.name

    @property
    def folder(self) -> Path:
        """The folder that holds the site file."""
        return self.path.parent

    @property
    def plan_path(self) -> Path:
        """Where the commands keep the site's plan."""
        return self.folder / PLAN_NAME

    @cached_property
    def devices(self) -> dict[str, Device]:
        """Devices by name, with measured ranges in place of the site file's where there are any."""
        return {device.name: _as_measured(device, self.measured) for device in self.settings.devices}

    @cached_property
    def solids(self) -> shapely.Geometry:
        """All that blocks sight and placement, as one shape. Walls are thin polygons in it."""
        walls = [
            wall.buffer(WALL_THICKNESS_M / 2, cap_style="square", join_style="mitre") for wall in self.walls
        ]
        found_outlines = self.measured.obstacles if self.measured else ()
        found = [shapely.Polygon(ring).buffer(0) for ring in found_outlines]
        return shapely.union_all([NOTHING, *self.obstacles, *walls, *found])

    @cached_property
    def open_ground(self) -> shapely.Geometry:
        """Free space that a disk as wide as `min_gap_m` can sweep."""
        half = self.settings.map.min_gap_m / 2
        if half == 0:
            return self.area.difference(self.solids)

        # This is a morphological opening. Closing the rest instead, piece by piece, is far quicker.
        outside = self.area.envelope.buffer(4 * half + 1, join_style="mitre").difference(self.area)
        grown = shapely.buffer(shapely.get_parts([outside, self.solids]), half, quad_segs=4)
        closed = shapely.buffer(shapely.get_parts(shapely.union_all(grown)), -half, quad_segs=4)
        parts = shapely.get_parts(self.area.difference(shapely.union_all([*closed, self.solids])))
        return shapely.multipolygons(parts[shapely.area(parts) > half * half])

    @cached_property
    def requirements(self) -> tuple[Requirement, ...]:
        """For each `[coverage]` table, the regions and points to be seen, and by how many sensors."""
        return tuple(
            requirement_for(coverage, self.open_ground, self.targets, self.zones)
            for coverage in self.settings.coverage
        )

    def radio_m(self, node: Node) -> float:
        """The node's radio range at its power level. No modelled link of it is longer."""
        return self.devices[node.device].power_level(node.level).radio_m

    def with_measured(self, measured: Measured | None) -> "Site":
        """The same site under these measurements, in place of any that it had."""
        return self if measured == self.measured else replace(self, measured=measured)


def _as_measured(device: Device, measured: Measured | None) -> Device:
    if measured is None:
        return device

    radio_m = measured.radio_m.get(device.name, device.radio_m)
    scale = radio_m / device.radio_m
    levels = tuple(level.model_copy(update={"radio_m": level.radio_m * scale}) for level in device.levels)
    sense_m = measured.sense_m.get(device.name, device.sense_m) if device.sense_m else None
    return device.model_copy(update={"radio_m": radio_m, "sense_m": sense_m, "levels": levels})
