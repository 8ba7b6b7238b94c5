"""Sorting a map's shapes into the groups that one line of `[map.roles]` can give a role to.

The dashboard lists them, each with a choice of roles.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence

import shapely

from planner.formats.features import Group, MapFile, own_role
from planner.formats.maps.items import Item
from planner.formats.maps.left_out import handle_of
from planner.formats.maps.osm_tags import tag_in
from planner.settings.roles import IGNORE

TELLING_TAGS = ("highway", "railway", "barrier", "natural", "landuse", "leisure", "power", "man_made")

Member = tuple[str, str | None, int]  # a shape's group, role and dimension


def groups_of_items(
    file: MapFile, pairs: Sequence[tuple[Item, str | None]], rules: Mapping[str, str]
) -> list[Group]:
    """By tag; or by layer or file, where all of that has one role; or else one by one."""
    members: list[Member] = []
    by_layer: dict[str, list[tuple[Item, str | None]]] = defaultdict(list)
    for item, role in pairs:
        if role == IGNORE or own_role(item.properties):
            continue
        if role is None and item.reason_it_is_no_obstacle:
            members.append(_passed_over(item))
        elif tag := _telling_tag(item.properties):
            members.append((tag, role, item.dimension))
        else:
            by_layer[next(iter(item.layers), file.path.name)].append((item, role))

    # A rule for a folder or a file would also take the layers within it.
    outer = {name for item, _ in pairs if item.layers for name in (*item.layers[1:], file.path.name)}
    for layer, alike in by_layer.items():
        is_uniform = len({(role, item.dimension) for item, role in alike}) == 1
        has_own_rules = any(handle_of(item) in rules for item, _ in alike)
        is_whole = is_uniform and not has_own_rules and "=" not in layer and layer not in outer
        members += [(layer if is_whole else handle_of(item), role, item.dimension) for item, role in alike]
    return counted_groups(members)


def groups_by_tag(file: MapFile, left_out: Sequence[Item]) -> list[Group]:
    """Of the features of an OpenStreetMap file."""
    tagged = ((_telling_tag(each.properties), each) for each in file.features)
    members = [(tag, each.role, int(shapely.get_dimensions(each.shape))) for tag, each in tagged if tag]
    return counted_groups([*members, *map(_passed_over, left_out)])


def counted_groups(members: Iterable[Member]) -> list[Group]:
    """A group of mixed shapes is given the role and the dimension that most of them have."""
    by_name: dict[str, Counter[tuple[str | None, int]]] = defaultdict(Counter)
    for name, role, dimension in members:
        by_name[name][role, dimension] += 1
    return [Group(name, *kinds.most_common(1)[0][0], kinds.total()) for name, kinds in by_name.items()]


def _passed_over(item: Item) -> Member:
    """A roof or a cellar, which can be brought in only by itself."""
    return handle_of(item), IGNORE, item.dimension


def _telling_tag(tags: Mapping[str, object]) -> str:
    if "building" in tags:
        return "building=*"
    return next((f"{key}={tag_in(tags, key)}" for key in TELLING_TAGS if key in tags), "")
