"""Giving each shape in a file its role: by the site file's rules, its own word, its tags or its layer."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

import shapely

from planner.core.wording import counted, shown, some_of, suggestion
from planner.formats.features import Feature, MapFile, own_role
from planner.formats.maps.osm_tags import role_from_tags
from planner.formats.maps.role_names import role_from_name
from planner.model.frame import WGS84, to_degrees
from planner.settings.map import ReadingSettings
from planner.settings.roles import IGNORE, LINE, POINT, POLYGON, ROLES

SHOWN_LAYERS = 12
AREA_HOLDS_SHARE = 0.9  # a polygon is taken for the area if its box meets more of the shapes than this


@dataclass(frozen=True)
class Item:
    """A shape that has no role yet."""

    shape: shapely.Geometry | ValueError  # a faulty shape matters only if it turns out to have a role
    label: str
    properties: Mapping[str, object] = field(default_factory=dict)
    layers: tuple[str, ...] = ()  # the innermost first
    name: str = ""  # where the format has people name single shapes
    crs: str | None = None  # where each layer has its own

    @property
    def dimension(self) -> int:
        return POLYGON if isinstance(self.shape, ValueError) else int(shapely.get_dimensions(self.shape))

    @property
    def is_open_building(self) -> bool:
        return "building" in self.properties and not role_from_tags(self.properties)

    def suits(self, role: str | None) -> bool:
        kinds = ROLES.get(role or "", ())
        if isinstance(self.shape, ValueError):
            return bool(kinds)
        if self.dimension == LINE and POLYGON in kinds and shapely.is_closed(self.shape):
            return True
        return self.dimension in kinds


def how_to_give_role(name: str, role: str) -> str:
    return f'write {shown(name)} = "{role}" under [map.roles] (for init, --role {shown(f"{name}={role}")})'


class RoleRules:
    """`[map.roles]`. Tags go first, then layers from the innermost, and the file's name last."""

    def __init__(self, file: MapFile, settings: ReadingSettings) -> None:
        self._file, self._roles = file, settings.roles
        self.tag_rules = [pattern for pattern in settings.roles if "=" in pattern]
        self._by_name: dict[str, str | None] = {}

    def for_tags(self, tags: Mapping[str, object]) -> str | None:
        for pattern in self.tag_rules:
            key, _, wanted = (part.strip() for part in pattern.lower().partition("="))
            if key in tags and fnmatchcase(str(tags[key]).strip().lower(), wanted):
                return self._use(pattern)
        return None

    def for_names(self, *names: str) -> str | None:
        for name in filter(None, (*names, self._file.path.name, self._file.path.stem)):
            if name not in self._by_name:
                self._by_name[name] = self._match(name.lower())
            if role := self._by_name[name]:
                return role
        return None

    def _match(self, name: str) -> str | None:
        exact = [pattern for pattern in self._roles if pattern.lower() in (name, name.rpartition("$")[2])]
        wild = [pattern for pattern in self._roles if fnmatchcase(name, pattern.lower())]
        matches = exact or wild
        return self._use(matches[0]) if matches else None

    def _use(self, pattern: str) -> str:
        self._file.settings_used.add(f"roles.{pattern}")
        return self._roles[pattern]


class RoleAssigner:
    """Adds a map's items to its file as features, and says what it guessed and what it left out."""

    def __init__(self, file: MapFile, settings: ReadingSettings, items: Sequence[Item]) -> None:
        self._file = file
        self._columns = settings.columns
        self._rules = RoleRules(file, settings)
        self._guesses: Counter[tuple[str, str]] = Counter()
        self._items = [self._with_named_columns(item) for item in items]
        self._roles = [self._stated_role(item) or self._usual_role(item) for item in self._items]

    @property
    def has_roles(self) -> bool:
        return any(role not in (None, IGNORE) for role in self._roles)

    def guess_from_file_name(self) -> None:
        role = role_from_name(self._file.path.name.partition(".")[0])
        if role != "area" or len(self._items) == 1:
            self.guess(role, "its name")

    def guess_from_shapes(self) -> None:
        """A last polygon that holds everything else is the area, and a file's only layer is buildings."""
        pairs = list(enumerate(zip(self._items, self._roles, strict=True)))
        drawn = {
            n: item.shape for n, (item, _) in pairs if not isinstance(item.shape, ValueError) and item.shape
        }
        spare = [n for n, (item, role) in pairs if n in drawn and not role and item.suits("area")]
        spare = [number for number in spare if not self._items[number].is_open_building]
        had_roles = self.has_roles
        if len({self._items[number].layers for number in spare}) != 1 or (had_roles and len(spare) > 1):
            return

        boxes = {number: shape.envelope for number, shape in drawn.items()}
        largest = max(spare, key=lambda number: boxes[number].area)
        if (
            "area" not in self._roles
            and shapely.intersects(boxes[largest], list(boxes.values())).mean() > AREA_HOLDS_SHARE
        ):
            self._roles[largest] = self._guessed(self._items[largest].label, "area")
        if not had_roles:
            self.guess("obstacle", "its polygons", (POLYGON,))

    def guess(
        self, role: str | None, source: str, dimensions: Sequence[int] = (POINT, LINE, POLYGON)
    ) -> None:
        """Give `role` to all that have none and could have it."""
        for number, item in enumerate(self._items):
            if (
                role
                and self._roles[number] is None
                and item.suits(role)
                and item.dimension in dimensions
                and not item.is_open_building
            ):
                self._roles[number] = self._guessed(source, role)

    def finish(self) -> MapFile:
        pairs = list(zip(self._items, self._roles, strict=True))
        used = [(item, role) for item, role in pairs if role and role != IGNORE]
        systems = {item.crs for item, _ in used if item.crs}
        if systems:
            self._file.crs = next(iter(systems)) if len(systems) == 1 else WGS84
        for item, role in used:
            self._add(item, role)

        self._report([item for item, role in pairs if role is None])
        return self._file

    def _with_named_columns(self, item: Item) -> Item:
        found = {
            name: item.properties[heading.lower()]
            for name, heading in self._columns.items()
            if heading.lower() in item.properties
        }
        self._file.settings_used.update(f"columns.{name}" for name in found)
        return replace(item, properties={**item.properties, **found}) if found else item

    def _stated_role(self, item: Item) -> str | None:
        if stated := self._rules.for_tags(item.properties) or own_role(item.properties):
            return stated
        role = self._rules.for_names(item.name, *item.layers)
        return role if role == IGNORE or item.suits(role) else None

    def _usual_role(self, item: Item) -> str | None:
        # OpenStreetMap exports also tag entrances and address points as buildings.
        if role := role_from_tags(item.properties):
            return role if item.dimension != POINT else None
        if item.is_open_building:
            return None  # even in a layer of buildings

        # "Gateway" among the cameras, or "Boundary" round the buildings, is not what its layer says.
        by_name = role_from_name(item.name)
        own_first = by_name == "gateway" or (by_name == "area" and self._surrounds_another(item))
        names = (item.name, *item.layers) if own_first else (*item.layers[:1], item.name, *item.layers[1:])
        for name in names:
            if (role := role_from_name(name)) and item.suits(role):
                return self._guessed(shown(name), role)
        return None

    def _surrounds_another(self, item: Item) -> bool:
        if isinstance(item.shape, ValueError):
            return False
        others = [each.shape for each in self._items if not isinstance(each.shape, ValueError)]
        middles = shapely.centroid([shape for shape in others if shape is not item.shape])
        return bool(shapely.contains(item.shape.convex_hull, middles).any())

    def _guessed(self, source: str, role: str) -> str:
        self._guesses[source, role] += 1
        return role

    def _add(self, item: Item, role: str) -> None:
        file, shape = self._file, item.shape
        if role not in ROLES:
            shape = ValueError(f"unknown role {shown(item.properties['role'])}; {suggestion(role, ROLES)}")
        if isinstance(shape, ValueError):
            sentence = str(shape) if str(shape).endswith((".", "?")) else f"{shape}."
            file.problems.append(f"{file.path}, {item.label}: {sentence}")
            return

        if item.crs and item.crs != file.crs:
            shape = to_degrees([shape], item.crs)[0]
        named = {"id": item.name} if item.name and role in ("node", "gateway") else {}
        file.features.append(Feature(role, shape, file.path, item.label, {**named, **item.properties}))

    def _report(self, unused: Sequence[Item]) -> None:
        file = self._file
        if self._guesses:
            told = [f"{source} as {role} ({count:,})" for (source, role), count in self._guesses.items()]
            file.warnings.append(f"{file.path}: took {some_of(told, 6)}; [map.roles] overrides that.")
        if not unused:
            return

        layers = list(dict.fromkeys(item.layers[0] for item in unused if item.layers))
        if layers:
            which = "in " + some_of([shown(layer) for layer in layers], SHOWN_LAYERS)
        else:
            which = some_of([item.label for item in unused])

        if self.has_roles:
            has_open_building = any(item.is_open_building for item in unused)
            why = "; a roof without walls blocks no view" if has_open_building else ""
            file.warnings.append(
                f"{file.path}: left out {counted(len(unused), 'feature')} with no role ({which}){why}."
            )
            return
        role = "candidate" if unused[0].dimension == POINT else "obstacle"
        file.problems.append(
            f'{file.path}: no feature has a role ({which}); give each a "role" property, such as "area" or '
            f'"{role}", or {how_to_give_role(next(iter(layers), file.path.name), role)}.'
        )


def assign_roles(file: MapFile, settings: ReadingSettings, items: Sequence[Item]) -> MapFile:
    """Add the items to the file, with every kind of guess: users of GIS programs seldom write roles."""
    assigner = RoleAssigner(file, settings, items)
    if not assigner.has_roles:
        assigner.guess_from_file_name()
    assigner.guess_from_shapes()
    return assigner.finish()
