"""The scenery that OpenStreetMap's tags describe: roads, paths, poles, woods, fences, pitches and water."""

from planner.formats.maps.attributes import Attributes, figure_in
from planner.formats.maps.osm_tags import RAISED, WATER, off_the_ground
from planner.settings.roles import LINE, POINT, POLYGON

LANE_M = 3.3
ROAD_WIDTHS_M = {
    **dict.fromkeys(("motorway", "trunk"), 12.0),
    **dict.fromkeys(("primary", "secondary"), 10.0),
    **dict.fromkeys(("tertiary", "busway"), 8.0),
    **dict.fromkeys(("unclassified", "residential", "road", "raceway"), 6.0),
    **dict.fromkeys(("service", "living_street"), 5.0),
}
USUAL_ROAD_M, NARROWEST_ROAD_M, WIDEST_ROAD_M = 6.0, 4.0, 60.0

# By key, the values that give each role.
ROLES_BY_TAGS = {
    "pole": {
        "highway": {"street_lamp", "traffic_signals"},
        "power": {"pole"},
        "man_made": {"mast", "utility_pole", "flagpole"},
    },
    "road": {
        "highway": {*ROAD_WIDTHS_M, *(f"{kind}_link" for kind in ROAD_WIDTHS_M)},
        "railway": {"rail", "tram", "light_rail", "subway", "narrow_gauge"},
        "aeroway": {"runway", "taxiway"},
    },
    "path": {"highway": {"footway", "path", "cycleway", "track", "steps", "pedestrian", "bridleway"}},
    "wood": {"natural": {"wood", "scrub"}, "landuse": {"forest"}, "barrier": {"hedge"}},
    "fence": {"barrier": {"fence", "retaining_wall"}},
    "pitch": {"leisure": {"pitch", "track"}},
}


def scenery_from_tags(tags: Attributes, dimension: int) -> str | None:
    def tag(key: str) -> str:
        return str(tags.get(key, "")).strip().lower()

    if "building" in tags:
        is_raised = dimension == POLYGON and tag("building") != "roof" and off_the_ground(tags) == RAISED
        if is_raised:
            return "overhead"
    if tag("tunnel") not in ("", "no") or tag("location") == "underground":
        return None
    if dimension == POLYGON and any(tag(key) == value for key, value in WATER):
        return "water"

    for role, values_by_key in ROLES_BY_TAGS.items():
        if (role == "pole") == (dimension == POINT) and any(
            tag(key) in values for key, values in values_by_key.items()
        ):
            return role
    return None


def dimension_of(tags: Attributes, is_closed: bool) -> int:
    """A closed way is a line too if it is a roundabout, a fence or a hedge."""
    is_linear = bool(tags.keys() & {"highway", "railway", "aeroway"}) or (
        "barrier" in tags and not tags.keys() & {"natural", "landuse", "leisure", "building"}
    )
    return POLYGON if is_closed and (not is_linear or tags.get("area") == "yes") else LINE


def road_width_m(tags: Attributes) -> float:
    """A stated width is often that of the lanes alone, so no road is taken as narrower than a lorry needs."""
    usual_m = ROAD_WIDTHS_M.get(str(tags.get("highway", "")).removesuffix("_link"), USUAL_ROAD_M)
    by_lanes_m = LANE_M * (figure_in(tags, ["lanes"]) or 0)
    width_m = figure_in(tags, ["width_m", "width"]) or max(usual_m, by_lanes_m)
    return min(max(width_m, NARROWEST_ROAD_M), WIDEST_ROAD_M)
