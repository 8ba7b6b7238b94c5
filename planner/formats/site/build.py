"""Building a `Site` from settings and role-tagged features, whatever format they came in."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TypeVar

import numpy as np
import shapely
from pydantic import ValidationError

from planner.core.errors import InputError
from planner.core.wording import complaint, counted, shown, some_of, suggestion
from planner.formats import properties
from planner.formats.features import Feature, MapFile
from planner.formats.maps.attributes import HEIGHT_KEYS, figure_in
from planner.formats.maps.reading import unused_setting_warnings
from planner.formats.site.corrections import corrected, corrected_nodes
from planner.formats.site.heights import elevations_of, fabrics_of, terrain_under
from planner.formats.site.node_ids import node_ids, numbered_ids_in_use
from planner.formats.site.repair import names_of, repair_features
from planner.formats.site.reprojection import reproject
from planner.formats.site.scenery import scenery_of
from planner.formats.site.surface import heights_under, read_surface
from planner.formats.site.warnings import site_warnings
from planner.model.backdrop import Backdrop
from planner.model.node import Node
from planner.model.requirement import Target
from planner.model.site import NOTHING, Candidate, CostZone, Site
from planner.settings.site import Settings

Model = TypeVar("Model", bound=properties.Properties)

THINNEST_EXTENT_M = 1.0
THIN_EXTENT_MARGIN_M = 10.0
SURROUNDINGS_M = 250.0  # obstacles farther than this from everything on the site are of no use
HIGHEST_NODE_M = 500
CLEARANCE_SHARE = 0.99


def build_site(settings: Settings, maps: Sequence[MapFile], path: Path, warnings: Sequence[str] = ()) -> Site:
    """The site that `maps` describe. `path` is its site file, and `warnings` those found so far."""
    return SiteBuilder(settings, maps, warnings).build(path)


class SiteBuilder:
    """Gathers problems as it goes, so that all are reported together."""

    def __init__(self, settings: Settings, maps: Sequence[MapFile], warnings: Sequence[str]) -> None:
        self.settings = settings
        self.maps = maps
        self.warnings = [*warnings, *(warning for file in maps for warning in file.warnings)]
        self.warnings += unused_setting_warnings(maps, settings.map)
        self.problems = [problem for file in maps for problem in file.problems]
        self.by_role: dict[str, list[Feature]] = defaultdict(list)
        self.misspelt_properties: dict[tuple[str, str], list[Feature]] = defaultdict(list)
        self.node_details: dict[str, dict[str, str]] = {}

    def build(self, path: Path) -> Site:
        self._require(
            any(
                file.bounds or any(item.shape and not item.is_scenery for item in file.features)
                for file in self.maps
            )
        )
        try:
            projected = reproject(self.maps, self.settings.map, self.warnings.append)
        except InputError as error:
            raise InputError(*self.problems, *error.problems) from None

        features = corrected(projected.features, projected.frame, path.parent)
        scenery = [feature for feature in features if feature.is_scenery]
        shapes = [feature for feature in features if feature.role != "backdrop" and not feature.is_scenery]
        has_trails = any(table.max_unseen_m for table in self.settings.coverage)
        sound = repair_features(shapes, self.warnings.append, self.problems.append, has_trails)
        self._require(bool(sound))
        for feature in sound:
            self.by_role[feature.role].append(feature)

        given = list(self._given_nodes(path))
        site = replace(self._site(self._area(sound)), path=path, frame=projected.frame, crs=projected.crs)
        if self.problems:
            raise InputError(*self.problems)

        stated_m = {node.id: tolerance_m for node, tolerance_m in given}
        nodes = corrected_nodes([node for node, _ in given], site.frame, path.parent, self.settings)
        site = replace(site, nodes=_with_tolerances(nodes, stated_m, site), backdrop=self._backdrop(features))
        site = replace(site, terrain=terrain_under(site, self.maps, self.warnings.append))
        site = replace(site, scenery=scenery_of(scenery, self.by_role["obstacle"], site.area))
        if site.mounts:
            site = self._with_heights(site)
        return replace(site, warnings=(*self.warnings, *self._unused_warnings(), *site_warnings(site)))

    def _with_heights(self, site: Site) -> Site:
        surface = read_surface(site)
        files = (surface.path, *surface.companions) if surface else ()
        heights = heights_under(site, self.maps, surface, self.warnings.append)
        return replace(site, heights=heights, map_files=(*site.map_files, *files))

    def _require(self, has_shapes: bool) -> None:
        if not has_shapes:
            is_scenery = any(each.is_scenery for each in self.maps[0].features)
            state = "holds only scenery, such as roads or poles" if is_scenery else "is empty"
            empty = f'{self.maps[0].path}: the map {state}; draw at least a polygon with the role "area".'
            raise InputError(*(self.problems or [empty]))

    def _site(self, area: shapely.Geometry) -> Site:
        obstacles, walls = self._nearby_solids(area)
        warn_of_heights = self.warnings.append if self._uses_heights else lambda _: None
        return Site(
            self.settings,
            area,
            map_files=tuple(path for file in self.maps for path in (file.path, *file.companions)),
            obstacles=tuple(feature.shape for feature in obstacles),
            walls=tuple(feature.shape for feature in walls),
            obstacle_fabrics=fabrics_of(obstacles, warn_of_heights),
            wall_fabrics=fabrics_of(walls, warn_of_heights),
            elevations=tuple(elevations_of(self.by_role["elevation"], self.problems.append)),
            test_points=tuple((feature.shape.x, feature.shape.y) for feature in self.by_role["test_point"]),
            node_details=self.node_details,
            no_place=self._merged("no_place"),
            no_link=self._merged("no_link"),
            cost_zones=tuple(
                CostZone(feature.shape, values.cost)
                for feature, values in self._read(properties.CostProperties, "cost")
            ),
            targets=tuple(self._targets(properties.TargetProperties, "target")),
            zones=tuple(self._targets(properties.ZoneProperties, "zone")),
            candidates=tuple(
                Candidate(feature.shape.x, feature.shape.y, values.cost)
                for feature, values in self._read(properties.CandidateProperties, "candidate")
            ),
        )

    @property
    def _uses_heights(self) -> bool:
        return self.settings.radio.model == "terrain" or bool(self.settings.mounts)

    def _backdrop(self, features: Sequence[Feature]) -> Backdrop | None:
        """That of the first map that has one."""
        images = [file.backdrop for file in self.maps if file.backdrop is not None]
        corners = [shapely.get_coordinates(each.shape) for each in features if each.role == "backdrop"]
        return Backdrop(images[0], corners[0]) if images else None

    def _merged(self, role: str) -> shapely.Geometry:
        shapes = [feature.shape for feature in self.by_role[role]]
        return shapely.union_all(shapes) if len(shapes) > 1 else next(iter(shapes), NOTHING)

    def _area(self, features: Sequence[Feature]) -> shapely.Geometry:
        if self.by_role["area"]:
            return self._merged("area")

        area = _extent(features)
        stand_in = "the extent of everything in the map"
        for role, words in (("outline", "the floor traced in"), ("bounds", "the bounds of")):
            if files := list(dict.fromkeys(feature.path.name for feature in self.by_role[role])):
                area = self._merged(role)
                stand_in = f"{words} {some_of(files)}"
                break
        self.warnings.append(
            f'The map has no boundary, so the area is {stand_in}; a polygon with role "area" sets one '
            "(for init, --area)."
        )
        return area

    def _nearby_solids(self, area: shapely.Geometry) -> list[list[Feature]]:
        placed = [
            item.shape for role in ("node", "gateway", "candidate", "target") for item in self.by_role[role]
        ]
        hull = shapely.GeometryCollection([area, *placed]).convex_hull

        solids = self.by_role["obstacle"] + self.by_role["wall"]
        near = shapely.dwithin(hull, [feature.shape for feature in solids], SURROUNDINGS_M)
        # An extract whose bounds take in the area lies where it should, and is merely larger than the site.
        extracts = {bounds.path for bounds in self.by_role["bounds"] if bounds.shape.intersects(area)}
        if far := [feature for feature in compress(solids, ~near) if feature.path not in extracts]:
            self.warnings.append(
                f"Left out {counted(len(far), 'obstacle')} more than {SURROUNDINGS_M:g} m from the area "
                f"({names_of(far)}); if that is a surprise, check the coordinates."
            )

        kept = list(compress(solids, near))
        return [[item for item in kept if item.role == role] for role in ("obstacle", "wall")]

    def _read(self, model: type[Model], *roles: str) -> Iterator[tuple[Feature, Model]]:
        for feature in (feature for role in roles for feature in self.by_role[role]):
            for key in feature.properties:
                meant = properties.property_meant(key, model)
                if meant and meant not in feature.properties:
                    self.misspelt_properties[key, meant].append(feature)
            try:
                yield feature, model.model_validate(feature.properties)
            except ValidationError as failure:
                for error in failure.errors():
                    self.problems.append(f"{feature.where}: {complaint(str(error['loc'][0]), error)}")

    def _targets(
        self, model: type[properties.TargetProperties | properties.ZoneProperties], role: str
    ) -> Iterator[Target]:
        asked_for = [coverage.sensor for coverage in self.settings.coverage if coverage.sensor]
        for feature, values in self._read(model, role):
            if values.sensor is not None and values.sensor not in asked_for:
                fix = (
                    suggestion(values.sensor, asked_for) if asked_for else "add it to one, or remove it here."
                )
                self.problems.append(
                    f"{feature.where}: no [coverage] table has sensor = {shown(values.sensor)}; {fix}"
                )
            yield Target(feature.shape, **dict(values))

    def _given_nodes(self, site_path: Path) -> Iterator[tuple[Node, float | None]]:
        """Each node, and the tolerance that the map gives it."""
        found = list(self._read(properties.NodeProperties, "gateway", "node"))
        stated = [(feature, values.id) for feature, values in found]
        ids = node_ids(stated, numbered_ids_in_use(site_path, self.settings), self.warnings.append)
        owners: dict[str, Feature] = {}

        for name, (feature, values) in zip(ids, found, strict=True):
            device = values.device or self.settings.devices[0].name
            if (first := owners.setdefault(name, feature)) is not feature:
                self.problems.append(
                    f"{feature.where}: the id {shown(name)} is also that of {names_of([first])}; "
                    "give each node its own."
                )
            if problem := properties.device_problem(device, values.level, self.settings):
                self.problems.append(f"{feature.where}: {problem}")
            if details := properties.details_of(feature.properties, name, bool(self.settings.mounts)):
                self.node_details[name] = details

            fitting = values.model_dump(include={"level", "heading_deg", "battery_wh"})
            place = feature.shape.x, feature.shape.y
            node = Node(name, *place, device, gateway=feature.role == "gateway", given=True, **fitting)
            yield self._put_up(node, feature) if self.settings.mounts else node, values.tolerance_m

    def _put_up(self, node: Node, feature: Feature) -> Node:
        """At the map's height for it, or else its mount's, or else its device's `mast_m`."""
        heights_m = {mount.name: mount.height_m for mount in self.settings.mounts}
        mount = str(feature.properties["mount"]).strip() if "mount" in feature.properties else None
        if mount is not None and mount not in heights_m:
            self.problems.append(
                f"{feature.where}: the site file has no mount {shown(mount)}; {suggestion(mount, heights_m)}"
            )

        height_m = figure_in(feature.properties, HEIGHT_KEYS)
        if height_m is not None and not 0 <= height_m <= HIGHEST_NODE_M:
            self.problems.append(
                f"{feature.where}: a height of {height_m:g} m is not one above the ground; correct it."
            )
        masts_m = {device.name: device.mast_m for device in self.settings.devices}
        usual_m = heights_m.get(mount or "", masts_m.get(node.device))
        return replace(node, mount=mount, height_m=usual_m if height_m is None else height_m)

    def _unused_warnings(self) -> Iterator[str]:
        if not self._uses_heights and (self.by_role["elevation"] or any(file.relief for file in self.maps)):
            yield 'The site is planned as flat; [radio] model = "terrain" would use its ground heights.'
        for (key, meant), features in self.misspelt_properties.items():
            yield f'The property {shown(key)} is not used ({names_of(features)}); did you mean "{meant}"?'


def _extent(features: Sequence[Feature]) -> shapely.Geometry:
    west, south, east, north = shapely.total_bounds([feature.shape for feature in features])
    margin_m = THIN_EXTENT_MARGIN_M if min(east - west, north - south) < THINNEST_EXTENT_M else 0.0
    return shapely.box(west - margin_m, south - margin_m, east + margin_m, north + margin_m)


def _with_tolerances(
    given: Sequence[Node], stated_m: Mapping[str, float | None], site: Site
) -> tuple[Node, ...]:
    """A node that already stands is not inside a wall, so its place is known at least that well."""
    limits_m = np.full(len(given), site.settings.placement.tolerance_m)
    if limits_m.any() and not site.solids.is_empty:
        clearances_m = shapely.distance(site.solids, shapely.points([node.xy for node in given]))
        limits_m = np.minimum(limits_m, clearances_m * CLEARANCE_SHARE)

    nodes = []
    for node, limit_m in zip(given, limits_m.tolist(), strict=True):
        own_m = stated_m.get(node.id)
        if node.mount in site.mounts and site.mounts[node.mount].on == "pole":
            limit_m = 0.0
        nodes.append(replace(node, tolerance_m=float(limit_m if own_m is None else own_m)))
    return tuple(nodes)
