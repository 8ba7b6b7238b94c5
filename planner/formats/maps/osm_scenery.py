"""The scenery that OpenStreetMap's tags describe: roads, paths, poles, woods, fences, pitches and water."""

from collections.abc import Mapping, Set

from planner.formats.maps.attributes import Attributes, figure_in
from planner.formats.maps.osm_tags import is_raised_building, is_water, role_from_tags, tag_in
from planner.settings.roles import POINT

LANE_M = 3.3
ROAD_WIDTHS_M = {
    **dict.fromkeys(("motorway", "trunk"), 12.0),
    **dict.fromkeys(("primary", "secondary"), 10.0),
    **dict.fromkeys(("tertiary", "busway"), 8.0),
    **dict.fromkeys(("unclassified", "residential", "road", "raceway"), 6.0),
    **dict.fromkeys(("service", "living_street"), 5.0),
}
USUAL_ROAD_M, NARROWEST_ROAD_M, WIDEST_ROAD_M = 6.0, 4.0, 60.0
NO = ("", "no", "false", "f", "0")

# Each has the values that count, by key.
POLES = {
    "highway": {"street_lamp", "traffic_signals"},
    "power": {"pole"},
    "man_made": {"mast", "utility_pole", "flagpole"},
}
ROADS = {
    "highway": {*ROAD_WIDTHS_M, *(f"{kind}_link" for kind in ROAD_WIDTHS_M)},
    "railway": {"rail", "tram", "light_rail", "subway", "narrow_gauge"},
    "aeroway": {"runway", "taxiway"},
}
WOODS = {"natural": {"wood", "scrub"}, "landuse": {"forest"}}
TAGS_BY_ROLE = {
    "road": ROADS,
    "path": {"highway": {"footway", "path", "cycleway", "track", "steps", "pedestrian", "bridleway"}},
    "wood": {**WOODS, "barrier": {"hedge"}},
    "pitch": {"leisure": {"pitch", "track"}},
    "fence": {"barrier": {"fence", "retaining_wall"}},
}
GROUND_KEYS = {"natural", "landuse", "leisure", "amenity"}


def scenery_from_tags(tags: Attributes, dimension: int, role: str | None) -> list[str]:
    """What a feature is besides its `role`, if it has one. A fenced pitch is two things."""
    is_walled = role == "wall" and role_from_tags(tags) == "wall"
    if (role not in (None, "no_place") and not is_walled) or is_buried(tags):
        return []
    if dimension == POINT:
        return ["pole"] if _has_any(tags, POLES) else []
    if is_raised_building(tags):
        return ["overhead"]

    found = [scenery for scenery, wanted in TAGS_BY_ROLE.items() if _has_any(tags, wanted)]
    return [*found, "water"] if role == "no_place" and is_water(tags) else found


def is_buried(tags: Attributes) -> bool:
    return tag_in(tags, "tunnel") not in NO or tag_in(tags, "location") == "underground"


def fills_its_outline(role: str, tags: Attributes) -> bool | None:
    """Whether a closed shape is an area, and not a ring road or a hedge. None where nothing says."""
    if role in ("path", "fence"):
        return False
    if role not in ("road", "wood") or _has_any(tags, WOODS):
        return True

    is_area = tag_in(tags, "area") not in NO or tag_in(tags, "type") == "multipolygon"
    if "barrier" in tags and role == "wood":
        return is_area and GROUND_KEYS.isdisjoint(tags)  # a hedge round a park leaves the park open
    if "highway" in tags or "railway" in tags:
        return is_area
    return True if is_area or "aeroway" in tags else None


def road_width_m(tags: Attributes) -> float:
    """A stated width is often that of the lanes alone, so no road is taken as narrower than a lorry needs."""
    usual_m = ROAD_WIDTHS_M.get(tag_in(tags, "highway").removesuffix("_link"), USUAL_ROAD_M)
    by_lanes_m = LANE_M * (figure_in(tags, ["lanes"]) or 0)
    width_m = figure_in(tags, ["width_m", "width"]) or max(usual_m, by_lanes_m)
    return min(max(width_m, NARROWEST_ROAD_M), WIDEST_ROAD_M)


def _has_any(tags: Attributes, wanted: Mapping[str, Set[str]]) -> bool:
    return any(tag_in(tags, key) in values for key, values in wanted.items() if key in tags)
