"""A site: its settings and its map, in ground metres."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.model.backdrop import Backdrop
from planner.model.frame import Frame
from planner.model.lattice import Lattice, cell_for
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.products import Product
from planner.model.requirement import Requirement, Target, lines_of, requirement_along, requirement_for
from planner.model.scene import Scene, Solid, in_whole_cells
from planner.model.scenery import NO_TRIPOD, NOT_WATCHED, Scenery, ground_of
from planner.model.slot_table import SlotTable
from planner.model.supports import INDOOR_WALL_M, ONE_STOREY_M, Supports
from planner.model.terrain import Elevation, Fabric, Heights, Terrain
from planner.model.trails import points_along
from planner.settings.coverage import CoverageSettings
from planner.settings.mounts import Mount
from planner.settings.site import Device, Settings

WALL_THICKNESS_M = 0.02
CELLS_PER_RANGE, MOST_CELLS_PER_RANGE = 45, 120  # of the shortest and of the longest sensing range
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
        targets: Points, lines and polygons to cover. With none, all of `open_ground` is to be covered.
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
        products: What the rows of `[parts]` offer for the bill, accessories among them.
        scenery: Roads, paths, poles, woods and the like, each with its `shape` and `role`.
        heights: The ground and the surface model cell by cell, on a site with mounts and a fine raster.
        wake_table: Who is awake in which slot, where `[schedule] file` gives that.
        frame_table: Who sends in which slot, where `[tdma] file` gives that.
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
    scenery: tuple[Scenery, ...] = ()
    heights: Heights | None = None
    wake_table: SlotTable | None = None
    frame_table: SlotTable | None = None
    products: tuple[Product, ...] = ()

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
    def mounts(self) -> dict[str, Mount]:
        """By name. A site that has any sees in three dimensions."""
        return {mount.name: mount for mount in self.settings.mounts}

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
        """For each `[coverage]` table, the regions and points to be seen, and then any lines."""
        return tuple(each for coverage in self.settings.coverage for each in self.requirements_of(coverage))

    def requirement_of(self, coverage: CoverageSettings) -> Requirement:
        """With mounts it is of whole cells, and leaves out water, woods and what a surface model fills."""
        if not self.mounts:
            return requirement_for(coverage, self.open_ground, self.targets, self.zones)
        ground = self.open_ground.difference(ground_of(self.scenery, *NOT_WATCHED))
        return in_whole_cells(requirement_for(coverage, ground, self.targets, self.zones), self.scene)

    def requirements_of(self, coverage: CoverageSettings) -> list[Requirement]:
        """The `requirement_of` a table's area and points, and another for its lines, where it has each."""
        usual, lines = self.requirement_of(coverage), lines_of(coverage, self.targets)
        shapes = [line.shape for line in lines]
        along = points_along(shapes, self.area, self.solids, self.wanted_cell_m) if lines else None
        if along is None:
            return [usual]

        of_lines = requirement_along(coverage, lines, self.zones, *along)
        if self.mounts:
            of_lines = in_whole_cells(of_lines, self.scene)
        return [usual, of_lines] if usual.regions or len(usual.points) else [of_lines]

    @property
    def extent(self) -> shapely.Geometry:
        """A convex shape round every place that a node may see or stand at."""
        own = [shapely.Point(node.xy) for node in self.nodes]
        points = [target.shape for target in self.targets if target.shape.geom_type == "Point"]
        margin_m = 2 * self.wanted_cell_m + self.settings.placement.tolerance_m
        return shapely.GeometryCollection([self.area, *own, *points]).convex_hull.buffer(
            margin_m, quad_segs=2
        )

    @property
    def wanted_cell_m(self) -> float:
        """From the site file's ranges, so that measuring them does not move the lattice."""
        ranges_m = [device.sense_m for device in self.settings.devices if device.sense_m]
        across_m = max(np.ptp(np.reshape(self.area.bounds, (2, 2)), axis=0))
        ranges_m = [min(range_m, across_m) for range_m in ranges_m] or [across_m / 4]
        return float(max(min(ranges_m) / CELLS_PER_RANGE, max(ranges_m) / MOST_CELLS_PER_RANGE))

    @cached_property
    def lattice(self) -> Lattice:
        """The cells at whose middles sight in three dimensions, and the crossing of views, are judged."""
        return (
            self.heights.lattice
            if self.heights
            else Lattice.over(self.extent, cell_for(self.extent, self.wanted_cell_m))
        )

    @cached_property
    def scene(self) -> Scene:
        """What blocks sight in three dimensions."""
        found = self.measured.obstacles if self.measured else ()
        blockers = [
            *(Solid(shape, fabric.height_m) for shape, fabric in self.solids_with_fabrics),
            *(
                Solid(each.shape, each.height_m, each.base_m, can_be_entered=True)
                for each in self.scenery
                if each.role in ("wood", "overhead")
            ),
            *(Solid(shapely.Polygon(ring).buffer(0), None) for ring in found),
        ]
        return Scene.of(
            self.heights or Heights.bare(self.lattice, self.terrain), self.elevations, blockers, self.solids
        )

    @cached_property
    def supports(self) -> Supports:
        """What mounts can be put up on."""
        usual_wall_m = INDOOR_WALL_M if self.frame.is_local else 0.0
        walls = [
            *(
                (shape, fabric.height_m or (ONE_STOREY_M if shape.area else usual_wall_m))
                for shape, fabric in self.solids_with_fabrics
            ),
            *((each.shape, each.height_m or 0.0) for each in self.scenery if each.role == "fence"),
        ]
        poles = [
            *(
                (each.shape.x, each.shape.y, each.height_m or np.inf)
                for each in self.scenery
                if each.role == "pole"
            ),
            *((each.x_m, each.y_m, np.inf) for each in self.candidates),
        ]
        off_limits = shapely.union(ground_of(self.scenery, *NO_TRIPOD), self.covered_ground)
        return Supports(walls, np.reshape(poles, (-1, 3)), off_limits, self.settings.placement.tolerance_m)

    @cached_property
    def covered_ground(self) -> shapely.Geometry:
        """What a surface model has standing on the ground. It cannot tell a tree from a building."""
        return self.lattice.outline(~self.scene.is_open) if self.heights else NOTHING

    @property
    def solids_with_fabrics(self) -> list[tuple[shapely.Geometry, Fabric]]:
        """The map's obstacles and walls, each with what the map says of it."""
        fabrics = [
            *(self.obstacle_fabrics or [Fabric()] * len(self.obstacles)),
            *(self.wall_fabrics or [Fabric()] * len(self.walls)),
        ]
        return list(zip((*self.obstacles, *self.walls), fabrics, strict=True))

    def height_m(self, node: Node) -> float:
        """Of the node's camera and antenna: its own, or its mount's, or else its device's `mast_m`."""
        if self.mounts and node.height_m is not None:
            return node.height_m
        mount = self.mounts.get(node.mount or "")
        return mount.height_m if mount else self.devices[node.device].mast_m

    def along_deg(self, nodes: Sequence[Node]) -> NDArray[np.float64]:
        """For a node on a wall, the wall's bearing, along which its tolerance lies. NaN for the others."""
        bearings_deg = np.full(len(nodes), np.nan)
        for mount in (mount for mount in self.mounts.values() if mount.on == "wall"):
            on_it = [index for index, node in enumerate(nodes) if node.mount == mount.name]
            bearings_deg[on_it] = self.supports.fit(mount, [nodes[index].xy for index in on_it]).along_deg
        return bearings_deg

    def target_height_m(self, device: Device) -> float:
        """What a device must see: the lowest of the `[coverage]` tables that count it."""
        tables = [each for each in self.settings.coverage if device.counts_for(each.sensor)]
        return min(each.target_height_m for each in tables or [CoverageSettings()])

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
