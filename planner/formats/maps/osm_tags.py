"""The role that OpenStreetMap's tags give to a shape, and why they give some buildings none."""

from planner.formats.maps.attributes import HEIGHT_KEYS, STOREY_KEYS, Attributes, figure_in

OPEN_BUILDINGS = {"no", "false", "roof", "carport", "canopy", "bridge"}
WALLS = {"wall", "city_wall"}
WATER = {
    ("natural", "water"),
    ("waterway", "riverbank"),
    ("landuse", "reservoir"),
    ("leisure", "swimming_pool"),
}
HEADROOM_M = 2.5  # people walk, and cameras look, under whatever starts this high
RAISED = "above head height"
SOURCE_KEYS = {"osm_id", "osm_way_id", "osmid", "@id", "full_id", "other_tags", "fclass"}
SUBJECT_KEYS = {
    "amenity",
    "shop",
    "highway",
    "landuse",
    "leisure",
    "natural",
    "tourism",
    "waterway",
    "railway",
}


def role_from_tags(tags: Attributes) -> str | None:
    if reason_it_is_no_obstacle(tags):
        return None
    if tag_in(tags, "building") and not _is_open(tags):
        return "obstacle"
    return _role_besides_building(tags)


def _role_besides_building(tags: Attributes) -> str | None:
    if tag_in(tags, "barrier") in WALLS:
        return "wall"
    return "no_place" if is_water(tags) else None


def is_water(tags: Attributes) -> bool:
    return any(tag_in(tags, key) == value for key, value in WATER)


def is_raised_building(tags: Attributes) -> bool:
    return "building" in tags and tag_in(tags, "building") != "roof" and off_the_ground(tags) == RAISED


def is_from_osm(tags: Attributes) -> bool:
    """Its names are then those of shops and streets, such as "Target" or "Pole Lane", and suggest no role."""
    return not (SOURCE_KEYS.isdisjoint(tags) and SUBJECT_KEYS.isdisjoint(tags))


def reason_it_is_no_obstacle(tags: Attributes) -> str | None:
    if reason := off_the_ground(tags):
        return reason
    if not _is_open(tags) or _role_besides_building(tags):
        return None
    return "tagged as no building" if tag_in(tags, "building") in ("no", "false") else "a roof without walls"


def off_the_ground(tags: Attributes) -> str | None:
    """`layer` alone says only what is drawn over what."""
    storeys = figure_in(tags, STOREY_KEYS)
    rises = any(
        (each or 0) > 0 for each in (storeys, figure_in(tags, HEIGHT_KEYS), figure_in(tags, ["roof:levels"]))
    )
    is_lower_layer = (figure_in(tags, ["layer"]) or 0) < 0
    is_buried_car_park = tag_in(tags, "parking") == "underground" and (
        tag_in(tags, "building") in ("parking", "garage", "garages") or is_lower_layer
    )
    # In other people's tables, 0 storeys often means that nobody counted.
    has_no_storey = storeys == 0 and "building" in tags and "num_floors" not in tags
    if tag_in(tags, "location") == "underground" or (not rises and (has_no_storey or is_buried_car_park)):
        return "under the ground"

    base_m = figure_in(tags, ["min_height"])
    is_raised = (
        (figure_in(tags, ["building:min_level"]) or 0) >= 1 if base_m is None else base_m >= HEADROOM_M
    )
    return RAISED if is_raised or tag_in(tags, "location") == "overhead" else None


def _is_open(tags: Attributes) -> bool:
    building = tag_in(tags, "building")
    return building in OPEN_BUILDINGS or (bool(building) and tag_in(tags, "wall") == "no")


def tag_in(tags: Attributes, key: str) -> str:
    return str(tags.get(key, "")).strip().lower()
