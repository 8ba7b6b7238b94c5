"""Saying what of a map was left out, why, and how to bring it in."""

from collections import defaultdict
from collections.abc import Sequence

from planner.core.wording import counted, shown, some_of
from planner.formats.features import KIND_NAMES, MapFile
from planner.formats.maps.items import Item
from planner.formats.maps.osm_tags import is_raised_building
from planner.formats.maps.role_names import role_from_name
from planner.formats.maps.role_rules import how_to_give_role
from planner.settings.roles import LINE, POINT, POLYGON, ROLES

SHOWN_NAMES = 6
SHOWN_LAYERS = 12
LIKELY_ROLES = {POINT: "node", LINE: "wall", POLYGON: "obstacle"}
STILL_BLOCKS = " On a site with mounts, a raised building blocks what passes through it all the same."


def warn_of_left_out(file: MapFile, items: Sequence[Item]) -> None:
    by_reason = defaultdict(list)
    for item in items:
        by_reason[_reason(item)].append(item)

    for reason, alike in by_reason.items():
        first = alike[0]
        role = "obstacle" if first.reason_it_is_no_obstacle else LIKELY_ROLES.get(first.dimension, "obstacle")
        fix = "draw it back to its start" if _is_unclosed(first) else how_to_give_role(handle_of(first), role)
        file.warnings.append(
            f"{file.path}: left out {counted(len(alike), 'feature')} {reason} ({_which(alike)}); "
            f"to bring one in, {fix}.{STILL_BLOCKS if is_raised_building(first.properties) else ''}"
        )


def warn_of_misfits(file: MapFile, misfits: Sequence[tuple[Item, str]]) -> None:
    """For scenery whose stated role takes another kind of shape."""
    for role in dict.fromkeys(role for _, role in misfits):
        alike = [item for item, own in misfits if own == role]
        wanted = " or ".join(KIND_NAMES[kind] for kind in ROLES[role])
        file.warnings.append(
            f"{file.path}: left out {counted(len(alike), 'feature')} ({_which(alike)}), "
            f'since the role "{role}" needs {wanted}.'
        )


def no_roles_problem(file: MapFile, items: Sequence[Item]) -> str:
    first = items[0]
    role = "candidate" if first.dimension == POINT else "obstacle"
    other = '"node" (a Pi that is up)' if first.dimension == POINT else '"area"'
    group = next(iter(first.layers), file.path.name)
    return (
        f'{file.path}: no feature has a role ({_which(items)}); give each a "role" property, such as {other} '
        f'or "{role}", or {how_to_give_role(group, role)}.'
    )


def _reason(item: Item) -> str:
    if reason := item.reason_it_is_no_obstacle:
        return f"as {reason}"
    return "as a path that is not closed" if _is_unclosed(item) else "with no role"


def _is_unclosed(item: Item) -> bool:
    roles = (role_from_name(name) for name in (item.name, *item.layers[:1]))
    return item.dimension == LINE and any(ROLES.get(role or "") == (POLYGON,) for role in roles)


def _which(items: Sequence[Item]) -> str:
    names = some_of([shown(item.name) if item.name else item.label for item in items], SHOWN_NAMES)
    layers = dict.fromkeys(shown(item.layers[0]) for item in items if item.layers)
    if all(layer in names for layer in layers):
        return names
    return f"{names}; in {some_of(list(layers), SHOWN_LAYERS)}"


def handle_of(item: Item) -> str:
    """What `[map.roles]` knows it by."""
    name = item.name or str(item.properties.get("id", ""))
    return name if name and "=" not in name else item.label.replace('"', "")
