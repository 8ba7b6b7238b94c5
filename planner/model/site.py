"""A site: its settings and its map, in ground metres."""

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
    zones: tuple[Target, ...] = ()  # parts of the area with a k of their own
    candidates: tuple[Candidate, ...] = ()
    nodes: tuple[Node, ...] = ()  # already in place, gateways among them
    measured: Measured | None = None
    warnings: tuple[str, ...] = ()
    terrain: Terrain | None = None
    elevations: tuple[Elevation, ...] = ()
    obstacle_fabrics: tuple[Fabric, ...] = ()  # one for each obstacle, or none at all
    wall_fabrics: tuple[Fabric, ...] = ()  # likewise
    backdrop: Backdrop | None = None
    test_points: tuple[tuple[float, float], ...] = ()  # where `[localization]` must hold
    map_files: tuple[Path, ...] = ()  # with those that they need, such as a ROS map's image

    @property
    def name(self) -> str:
        return self.settings.name

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def plan_path(self) -> Path:
        return self.folder / "plan.geojson"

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
        found = [
            shapely.Polygon(ring).buffer(0) for ring in (self.measured.obstacles if self.measured else ())
        ]
        return shapely.union_all([NOTHING, *self.obstacles, *walls, *found])

    @cached_property
    def open_ground(self) -> shapely.Geometry:
        """Free space that a disk as wide as `min_gap_m` can sweep."""
        half = self.settings.map.min_gap_m / 2
        if half == 0:
            return self.area.difference(self.solids)

        # Growing and shrinking the rest, piece by piece, is far quicker than doing so to the free space.
        outside = self.area.envelope.buffer(4 * half + 1, join_style="mitre").difference(self.area)
        grown = shapely.buffer(shapely.get_parts([outside, self.solids]), half, quad_segs=4)
        closed = shapely.buffer(shapely.get_parts(shapely.union_all(grown)), -half, quad_segs=4)
        parts = shapely.get_parts(self.area.difference(shapely.union_all([*closed, self.solids])))
        return shapely.multipolygons(parts[shapely.area(parts) > half * half])

    @cached_property
    def requirements(self) -> tuple[Requirement, ...]:
        """One for each `[coverage]` table."""
        return tuple(
            requirement_for(coverage, self.open_ground, self.targets, self.zones)
            for coverage in self.settings.coverage
        )

    def radio_m(self, node: Node) -> float:
        return self.devices[node.device].power_level(node.level).radio_m

    def with_measured(self, measured: Measured | None) -> "Site":
        return self if measured == self.measured else replace(self, measured=measured)


def _as_measured(device: Device, measured: Measured | None) -> Device:
    if measured is None:
        return device

    radio_m = measured.radio_m.get(device.name, device.radio_m)
    scale = radio_m / device.radio_m
    levels = tuple(level.model_copy(update={"radio_m": level.radio_m * scale}) for level in device.levels)
    sense_m = device.sense_m and measured.sense_m.get(device.name, device.sense_m)
    return device.model_copy(update={"radio_m": radio_m, "sense_m": sense_m, "levels": levels})
