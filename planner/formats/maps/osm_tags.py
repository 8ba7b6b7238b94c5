"""The role that OpenStreetMap's tags give to a shape."""

from collections.abc import Mapping

OPEN_BUILDINGS = {"no", "false", "roof", "carport", "canopy", "bridge"}
WALLS = {"wall", "city_wall"}
WATER = {
    ("natural", "water"),
    ("waterway", "riverbank"),
    ("landuse", "reservoir"),
    ("leisure", "swimming_pool"),
}


def role_from_tags(tags: Mapping[str, object]) -> str | None:
    def tag(key: str) -> str:
        return str(tags.get(key, "")).strip().lower()

    if tag("location") == "underground":
        return None
    if tag("building") and tag("building") not in OPEN_BUILDINGS and tag("wall") != "no":
        return "obstacle"
    if tag("barrier") in WALLS:
        return "wall"
    if any(tag(key) == value for key, value in WATER):
        return "no_place"
    return None
