"""What a site is for: to watch a yard, to watch trails, or to measure a lab."""

from collections.abc import Iterable, Sequence
from typing import Literal

import shapely

from planner.formats.features import MapFile
from planner.model.site import Site
from planner.settings.roles import LINE

Purpose = Literal["yard", "trails", "lab"]

IN_WORDS: dict[Purpose, tuple[str, str]] = {
    "yard": ("Watch a yard", "Cameras see the open ground between buildings."),
    "trails": ("Watch trails", "Nobody walks far along a path unseen."),
    "lab": ("Measure a lab", "Link and measure the Pis that are up. With none on the map, cover the floor."),
}
NO_TRAILS = "The map has no trail to watch; add a GPX track, or give a line of the map the role of a target."


def has_trails(files: Iterable[MapFile]) -> bool:
    targets = (each for file in files for each in file.features if each.role == "target")
    return any(shapely.get_dimensions(each.shape) == LINE for each in targets)


def rules_for_trails(files: Sequence[MapFile]) -> dict[str, str]:
    """For `[map.roles]`: the lines that have no role; or, where there is no other trail, the map's paths."""
    lines = [group for file in files if not file.scale for group in file.groups if group.dimension == LINE]
    spare = [group for group in lines if group.role is None and "=" not in group.name]
    paths = [] if spare or has_trails(files) else [group for group in lines if group.role == "path"]
    return {group.name: "target" for group in (*spare, *paths)}


def has_only_its_own_nodes(site: Site) -> bool:
    """Whether the map has Pis that are up, and marks nothing to be seen."""
    return any(not node.gateway for node in site.nodes) and not (site.targets or site.zones)


def has_only_trails(site: Site) -> bool:
    """Whether lines are all that the map marks to be seen."""
    return bool(site.targets) and not site.zones and all(each.dimension == LINE for each in site.targets)
