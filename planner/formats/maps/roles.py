"""Giving each shape in a file its role and its name, in the same way for every format.

In order: the site file's rules, its own `role`, its OpenStreetMap tags, the names of its layer, its file and
itself, and last how the shapes lie. Users of GIS programs seldom write roles, so each guess is reported.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import shapely

from planner.core.wording import shown, some_of, suggestion
from planner.formats.features import Feature, MapFile, own_role
from planner.formats.maps.attributes import name_in, usual_attributes
from planner.formats.maps.groups import groups_of_items
from planner.formats.maps.items import Item
from planner.formats.maps.left_out import no_roles_problem, warn_of_left_out, warn_of_misfits
from planner.formats.maps.osm_tags import is_from_osm, off_the_ground, role_from_tags
from planner.formats.maps.role_names import is_open_ground, role_from_name
from planner.formats.maps.role_rules import RoleRules
from planner.formats.maps.scenery_roles import Found, scenery_among
from planner.model.frame import LOCAL, WGS84, from_degrees, to_degrees
from planner.settings.map import ReadingSettings
from planner.settings.roles import IGNORE, POINT, POLYGON, ROLES, SCENERY

AREA_MEETS_SHARE = 0.9  # a polygon is taken for the area if its box meets more of the shapes than this
LARGEST_BUILDING_SHARE = 0.4  # of the area, for a polygon that only its place marks as a building


def assign_roles(
    file: MapFile, settings: ReadingSettings, items: Sequence[Item], guess_from_shapes: bool = True
) -> MapFile:
    """Add the items to the file as features."""
    assigner = RoleAssigner(file, settings, items)
    assigner.guess_from_names()
    if guess_from_shapes:
        assigner.guess_from_shapes()
    return assigner.finish()


class RoleAssigner:
    """Starts from what is stated or tagged. Each guess is only for the items that have no role yet."""

    def __init__(self, file: MapFile, settings: ReadingSettings, items: Sequence[Item]) -> None:
        self._file = file
        self._columns = settings.columns
        self._ruled = settings.roles
        self._rules = RoleRules(file, settings)
        self._file_name = ""  # set once names are to count
        self._guesses: Counter[tuple[str, str]] = Counter()
        self._items = [self._with_usual_attributes(item) for item in items]
        self._roles = [self._stated_role(item) or self._tagged_role(item) for item in self._items]

        # Whoever gave buildings their role in so many words meant the other polygons to have none.
        self._is_deliberate = (
            any(own_role(item.properties) for item in self._items) or "obstacle" in self._roles
        )

    @property
    def has_roles(self) -> bool:
        return any(role not in (None, IGNORE) for role in self._roles)

    def guess(self, role: str | None, source: str, numbers: Sequence[int]) -> None:
        for number in numbers:
            item = self._items[number]
            if (
                role
                and self._roles[number] is None
                and item.suits(role)
                and not item.reason_it_is_no_obstacle
            ):
                self._roles[number] = role
                self._guesses[source, role] += 1

    def pass_over(self, numbers: Sequence[int]) -> None:
        """Those of these items that have no role are left out without a word."""
        for number in numbers:
            self._roles[number] = self._roles[number] or IGNORE

    def guess_from_names(self) -> None:
        self._file_name = self._file.path.name.partition(".")[0]
        file_role = None if self.has_roles else role_from_name(self._file_name)
        if file_role == "area" and len(self._items) > 1:
            file_role = None

        spare = self._spare()
        for number in spare:
            for source, role in self._suggestions(self._items[number], file_role):
                self.guess(role, source, [number])

        layer_roles = {role_from_name(layer) for number in spare for layer in self._items[number].layers}
        self._is_deliberate |= "obstacle" in layer_roles
        if not layer_roles.intersection(self._roles) - {None}:
            self.guess(file_role, "its name", spare)

    def guess_from_shapes(self) -> None:
        """A polygon that holds everything else is the area, and the others of its layer are buildings."""
        spare = [n for n in self._spare() if n in self._shapes and self._items[n].suits("area")]
        is_unsorted = not self.has_roles
        if len({self._items[number].layers for number in spare}) != 1:
            return
        if is_unsorted and self._holds_only_ways():
            return
        if not is_unsorted and len(spare) > 1 and self._is_deliberate:
            return
        if not is_unsorted:
            spare = [number for number in spare if not is_from_osm(self._items[number].properties)]

        if spare and "area" not in self._roles:
            largest = max(spare, key=lambda number: self._shapes[number].envelope.area)
            if self._holds_the_rest(largest):
                self.guess("area", self._items[largest].label, [largest])

        polygons = [number for number in spare if self._items[number].dimension == POLYGON]
        if not is_unsorted:
            polygons = [] if self._is_deliberate else self._likely_buildings(polygons)
        self.guess("obstacle", "its polygons", polygons)

    def finish(self) -> MapFile:
        file, pairs = self._file, list(zip(self._items, self._roles, strict=True))
        core = [(item, role) for item, role in pairs if role and role not in (IGNORE, *SCENERY)]
        stated = [(item, role) for item, role in pairs if role and role in SCENERY]
        found = self._scenery()
        scenery = [(item, role) for item, role in stated if item.suits(role)]
        scenery += [(self._items[each.number], each.role) for each in found]

        if systems := {item.crs for item, _ in core or scenery if item.crs}:
            file.crs = next(iter(systems)) if len(systems) == 1 else WGS84
        for item, role in (*core, *scenery):
            self._add(item, role)

        self._guesses.update((shown(each.guessed_from), each.role) for each in found if each.guessed_from)
        if self._guesses:
            told = [f"{source} as {role} ({count:,})" for (source, role), count in self._guesses.items()]
            file.warnings.append(f"{file.path}: took {some_of(told, 6)}; [map.roles] overrides that.")
        warn_of_misfits(file, [(item, role) for item, role in stated if not item.suits(role)])

        as_scenery = {each.number: each.role for each in found}
        final = [(item, role or as_scenery.get(number)) for number, (item, role) in enumerate(pairs)]
        file.groups = groups_of_items(file, final, self._ruled)

        # A raised building is still named, as no obstacle.
        taken = {each.number for each in found if each.role != "overhead"}
        unused = [item for number, (item, role) in enumerate(pairs) if role is None and number not in taken]
        if core or stated or taken or all(item.reason_it_is_no_obstacle for item in unused):
            warn_of_left_out(file, unused)
        else:
            file.problems.append(no_roles_problem(file, unused))
        return file

    def _scenery(self) -> list[Found]:
        return list(scenery_among(self._items, self._roles, self._file_name))

    def _holds_only_ways(self) -> bool:
        """Among roads and paths, a ring road is no boundary and a carriageway no building."""
        ways = {each.number for each in self._scenery() if each.role in ("road", "path")}
        return len(ways) == len(self._items) > 1

    def _with_usual_attributes(self, item: Item) -> Item:
        named = (name for name, heading in self._columns.items() if heading.lower() in item.properties)
        self._file.settings_used.update(f"columns.{name}" for name in named)
        attributes = usual_attributes(item.properties, self._columns)
        return replace(item, properties=attributes, name=name_in(attributes) or item.name)

    def _stated_role(self, item: Item) -> str | None:
        if stated := self._rules.for_tags(item.properties) or own_role(item.properties):
            return stated

        own = self._rules.for_shape(item.label, item.name, str(item.properties.get("id", "")))
        role = own or self._rules.for_names(*item.layers)
        if not own and role in ("obstacle", "wall") and off_the_ground(item.properties):
            return None
        return role if role == IGNORE or item.suits(role) else None

    def _tagged_role(self, item: Item) -> str | None:
        # OpenStreetMap also tags entrances and address points as buildings.
        return None if item.dimension == POINT else role_from_tags(item.properties)

    def _spare(self) -> list[int]:
        unassigned = (number for number, role in enumerate(self._roles) if role is None)
        return [number for number in unassigned if not self._items[number].reason_it_is_no_obstacle]

    def _suggestions(self, item: Item, file_role: str | None) -> list[tuple[str, str | None]]:
        """Each name that could give the item its role, with that role, the surest first."""
        name = "" if is_from_osm(item.properties) else item.name
        own = (shown(name), role_from_name(name))
        groups = [(shown(layer), role_from_name(layer)) for layer in item.layers] or [("its name", file_role)]
        last = [] if name or is_from_osm(item.properties) else [str(item.properties.get("id", ""))]
        by_id = [(shown(each), role_from_name(each)) for each in last]

        # "Gateway" among the cameras, or "Boundary" round the buildings, is not what its layer says.
        if own[1] == "gateway" or (own[1] == "area" and self._surrounds_another(item)):
            return [own, *groups]
        return [groups[0], own, *groups[1:], *by_id]

    @cached_property
    def _shapes(self) -> dict[int, shapely.Geometry]:
        """Those that are sound enough to be compared."""
        return {number: item.shape for number, item in enumerate(self._items) if item.is_drawn}

    @cached_property
    def _middles(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.centroid(shapely.envelope(list(self._shapes.values()))))

    def _surrounds_another(self, item: Item) -> bool:
        if isinstance(item.shape, ValueError) or not item.is_drawn:
            return False
        hull = item.shape.convex_hull
        own = hull.contains(item.shape.envelope.centroid)
        return len(self._middles.query(hull, predicate="contains")) > int(own)

    def _holds_the_rest(self, number: int) -> bool:
        box = self._shapes[number].envelope
        met = shapely.intersects(box, shapely.envelope(list(self._shapes.values())))
        held = len(self._middles.query(box, predicate="intersects"))
        return bool(met.mean() > AREA_MEETS_SHARE and held > len(met) / 2)

    def _likely_buildings(self, numbers: Sequence[int]) -> list[int]:
        """An obstacle needs no coverage, so a search segment or a car park must not pass for one."""
        areas = [
            self._shapes[n] for n, role in enumerate(self._roles) if role == "area" and n in self._shapes
        ]
        largest = LARGEST_BUILDING_SHARE * max((area.convex_hull.area for area in areas), default=np.inf)

        def is_likely(item: Item) -> bool:
            names = (item.name, *item.layers[:-1], str(item.properties.get("class", "")))
            return not any(is_open_ground(name) for name in names)

        return [n for n in numbers if self._shapes[n].area < largest and is_likely(self._items[n])]

    def _add(self, item: Item, role: str) -> None:
        file, shape = self._file, item.shape_as(role)
        if role not in (*ROLES, "overhead"):
            shape = ValueError(f"unknown role {shown(item.properties['role'])}; {suggestion(role, ROLES)}")
        if isinstance(shape, ValueError):
            sentence = str(shape) if str(shape).endswith((".", "?")) else f"{shape}."
            file.problems.append(f"{file.path}, {item.label}: {sentence}")
            return

        if item.crs and item.crs != file.crs:
            if file.crs in (None, LOCAL):
                return  # scenery on the globe, beside layers that are not
            shape = to_degrees([shape], item.crs)[0]
            shape = shapely.transform(shape, partial(from_degrees, crs=file.crs))
        file.features.append(Feature(role, shape, file.path, item.label, item.properties, name=item.name))
