"""From OpenStreetMap's nodes, ways and relations to features, whichever format held them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import shapely

from planner.core.wording import counted, some_of
from planner.formats.crossings import crossing_problem
from planner.formats.features import Feature, MapFile
from planner.formats.maps.attributes import OUR_KEYS, usual_attributes
from planner.formats.maps.groups import groups_by_tag
from planner.formats.maps.items import Item
from planner.formats.maps.left_out import warn_of_left_out
from planner.formats.maps.osm_scenery import fills_its_outline, scenery_from_tags
from planner.formats.maps.osm_tags import reason_it_is_no_obstacle, role_from_tags
from planner.formats.maps.role_rules import RoleRules
from planner.settings.map import ReadingSettings
from planner.settings.roles import IGNORE, LINE, POINT, POLYGON, ROLES, SCENERY

Attributes = dict[str, str]
Position = tuple[float, float]


@dataclass
class Way:
    points: list[str | Position] = field(default_factory=list)  # node ids, or Overpass's own positions
    tags: Attributes = field(default_factory=dict)


@dataclass
class Relation:
    members: list[tuple[str, str, Way]] = field(default_factory=list)  # way id, role, and its inline points
    tags: Attributes = field(default_factory=dict)


@dataclass
class Document:
    """The nodes, ways, relations and bounds of a file, in whatever order it has them."""

    nodes: dict[str, Position] = field(default_factory=dict)
    tagged_nodes: dict[str, Way] = field(default_factory=dict)  # each as a way of one point
    ways: dict[str, Way] = field(default_factory=dict)
    relations: dict[str, Relation] = field(default_factory=dict)
    bounds: list[shapely.Geometry] = field(default_factory=list)


def add_features(file: MapFile, document: Document, settings: ReadingSettings) -> MapFile:
    rules = RoleRules(file, settings)
    if document.bounds:
        file.bounds = shapely.union_all(document.bounds)

    left_out: list[Item] = []

    def role_of(label: str, tags: Attributes) -> str | None:
        role = _stated_role(rules, label, tags) or role_from_tags(tags)
        if not role and tags.get("building", "no") != "no" and reason_it_is_no_obstacle(tags):
            left_out.append(Item(shapely.Polygon(), label, tags, name=tags.get("name", "")))
        return role if role and role != IGNORE and {LINE, POLYGON} & {*ROLES[role]} else None

    def add(role: str, shape: shapely.Geometry, label: str, tags: Attributes) -> None:
        theirs = {key.lower(): value for key, value in tags.items() if key.lower() not in OUR_KEYS}
        properties = usual_attributes(theirs, settings.columns)
        file.settings_used.update(
            f"columns.{name}" for name, key in settings.columns.items() if key.lower() in theirs
        )
        file.features.append(Feature(role, shape, file.path, label, properties, name=tags.get("name", "")))

    outlines = Outlines(document)
    for role, label, ways, tags in _tagged_shapes(document, role_of):
        if shape := outlines.join(label, ways, closed=not _is_line(role, ways, tags)):
            add(role, shape, label, tags)

    # Only the site file's own rules give a node a role.
    for number, node in document.tagged_nodes.items() if settings.roles else ():
        label = f"node {number}"
        point_role = _stated_role(rules, label, node.tags) or ""
        if POINT in ROLES.get(point_role, ()):
            add(point_role, shapely.Point(document.nodes[number]), label, node.tags)

    for role, shape, label, tags in _scenery(document, rules):
        add(role, shape, label, tags)

    file.groups = groups_by_tag(file, left_out)
    warn_of_left_out(file, left_out)
    file.problems += [f"{file.path}, {label}: {problem}" for label, problem in outlines.tangled.items()]
    if outlines.incomplete:
        file.warnings.append(
            f"{file.path}: points are missing from {counted(len(outlines.incomplete), 'outline')} "
            f"({some_of(list(outlines.incomplete))}), so what is left of each was used; "
            "export the map again with complete ways."
        )
    return file


def _stated_role(rules: RoleRules, label: str, tags: Attributes) -> str | None:
    return rules.for_tags(tags) or rules.for_shape(label, tags.get("name", ""))


def _scenery(document: Document, rules: RoleRules) -> Iterator[tuple[str, shapely.Geometry, str, Attributes]]:
    """What the tags alone make scenery. An export that cuts a road or a wood is not remarked on."""

    def roles_of(label: str, tags: Attributes) -> list[str]:
        return scenery_from_tags(tags, POLYGON, _stated_role(rules, label, tags) or role_from_tags(tags))

    def first_role(label: str, tags: Attributes) -> str | None:
        return next(iter(roles_of(label, tags)), None)

    outlines = Outlines(document)
    for _, label, ways, tags in _tagged_shapes(document, first_role):
        for role in roles_of(label, tags):
            if shape := outlines.join(label, ways, closed=not _is_line(role, ways, tags)):
                yield role, shape, label, tags

    for number, node in document.tagged_nodes.items():
        label = f"node {number}"
        for role in scenery_from_tags(node.tags, POINT, _stated_role(rules, label, node.tags)):
            yield role, shapely.Point(document.nodes[number]), label, node.tags


def _is_line(role: str, ways: list[Way], tags: Attributes) -> bool:
    """A hedge or a row of trees that was made an obstacle stays a line, unless it is closed."""
    is_open = len(ways) == 1 and ways[0].points[:1] != ways[0].points[-1:]
    if role in SCENERY:
        return is_open or fills_its_outline(role, tags) is False
    if role == "target":
        return (is_open and "building" not in tags) or fills_its_outline("road", tags) is False
    return role == "wall" or (role == "obstacle" and is_open and "building" not in tags)


def _corner_count(line: shapely.Geometry) -> int:
    """A closed line repeats its first corner."""
    return len(line.coords) - 1 if line.is_closed else len(line.coords)


def _tagged_shapes(
    document: Document, role_of: Callable[[str, Attributes], str | None]
) -> list[tuple[str, str, list[Way], Attributes]]:
    """The role, label, ways and tags of each multipolygon and way that has a role."""
    shapes = []
    drawn_already = set()

    for number, relation in document.relations.items():
        if relation.tags.get("type") not in ("multipolygon", "boundary"):
            continue
        outer = [ref for ref, side, _ in relation.members if side != "inner" and ref in document.ways]

        # Older maps tag the outer way and leave the relation bare.
        tags = document.ways[outer[0]].tags if len(relation.tags) == 1 and outer else relation.tags
        if role := role_of(f"relation {number}", tags):
            members = {ref: document.ways.get(ref, inline) for ref, _, inline in relation.members}
            shapes.append((role, f"relation {number}", list(members.values()), tags))
            drawn_already |= {(ref, role) for ref in outer}  # drawn again, it would fill the courtyard

    for number, way in document.ways.items():
        role = role_of(f"way {number}", way.tags) if way.tags else None
        if role and (number, role) not in drawn_already:
            shapes.append((role, f"way {number}", [way], way.tags))
    return shapes


class Outlines:
    """Joins ways into shapes, and notes those that the file holds only in part, or in a tangle."""

    def __init__(self, document: Document) -> None:
        self._nodes = document.nodes
        self.incomplete: dict[str, None] = {}  # labels, in order
        self.tangled: dict[str, str] = {}  # the problem, by label

    def join(self, label: str, ways: list[Way], closed: bool) -> shapely.Geometry | None:
        lines = [line for way in ways if (line := self._line(label, way))]
        if not closed:
            return shapely.multilinestrings(lines) if len(lines) > 1 else next(iter(lines), None)

        whole = [line for line in lines if line.is_closed]
        pieces = shapely.MultiLineString([line for line in lines if not line.is_closed])
        rings = [*whole, *shapely.get_parts(shapely.line_merge(pieces))]
        if not all(ring.is_closed for ring in rings):
            self.incomplete[label] = None

        polygons = [shapely.Polygon(ring.coords) for ring in rings if _corner_count(ring) >= 3]
        if len(polygons) <= 1:
            return next(iter(polygons), None)
        if problem := crossing_problem(polygons):
            self.tangled[label] = problem
            return None
        # Nesting decides what is a courtyard, because the members' roles are often wrong or missing.
        return shapely.build_area(shapely.union_all([polygon.exterior for polygon in polygons]))

    def _line(self, label: str, way: Way) -> shapely.Geometry | None:
        found = [self._nodes.get(point) if isinstance(point, str) else point for point in way.points]
        positions = [position for position in found if position]
        if len(positions) < max(len(found), 2):
            self.incomplete[label] = None
        return shapely.LineString(positions) if len(positions) >= 2 else None
