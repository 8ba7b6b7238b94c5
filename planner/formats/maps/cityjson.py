"""CityJSON and CityJSONSeq: a city model's objects as a map.

Each object gets the OpenStreetMap tags that say the same, and its type as its layer. So it takes its role
as in any other map, and `[map.roles]` can name its type or an attribute.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pyproj

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.features import MapFile
from planner.formats.maps.attributes import as_others_keys, figure_in
from planner.formats.maps.city_ground import GROUND_TYPES, add_ground
from planner.formats.maps.city_objects import CityObject, Document, city_objects, reference_system
from planner.formats.maps.items import Item
from planner.formats.maps.raster import height_unit_m
from planner.formats.maps.roles import RoleAssigner
from planner.model.frame import LOCAL, standard_crs
from planner.settings.map import ReadingSettings, how_to_set

BUILDINGS = ("Building", "BuildingPart")
INDOORS = ("BuildingRoom", "BuildingStorey", "BuildingUnit", "BuildingFurniture")
NO_FEATURES = (*INDOORS, "CityObjectGroup", "TINRelief")
TALL_PLANTS_M = 1.0

# What an object is for, in English, Dutch, German and French.
CLASS_KEYS = re.compile("class|functi|usage|type|fysiek")
FOR_WALKERS = re.compile(
    r"foot|sidewalk|pedestrian|cycle|voet|fiets|gehweg|fu(ß|ss)|radweg|trottoir|pi[ée]ton"
)
WOODED = re.compile(
    r"\b(forest|wood(s|land)?|hedge|shrubs?|scrub|\w*bos|houtwal|haag|heesters|struiken|\w*wald|hecke"
    r"|gehölz|forêt|bois|haie)\b"
)
WALL = re.compile(r"\b(wall|muur|mauer|mur)\b")
LAMP = re.compile(r"lamp|street ?light|light ?pole|lichtmast|lantaarn|laterne")


def add_city(file: MapFile, documents: Sequence[Document], settings: ReadingSettings) -> MapFile:
    objects = city_objects(documents, file.path)
    file.crs, own_unit = _system(documents[0], file, settings)
    setting = standard_crs(settings.crs) if settings.crs else None
    crs = LOCAL if setting == LOCAL else file.crs or setting
    unit_m = height_unit_m(own_unit, crs or LOCAL, file.path, settings)
    file.settings_used.add("height_units")

    items = [*_buildings(objects, unit_m), *_others(objects, unit_m)]
    assigner = RoleAssigner(file, settings, items)
    bare = [
        n for n, item in enumerate(items) if item.layers[0] in GROUND_TYPES and "area" not in item.properties
    ]
    assigner.pass_over(bare)
    assigner.finish()

    add_ground(file, objects, items, None if settings.control_points else crs, unit_m)
    return file


def _system(header: Document, file: MapFile, settings: ReadingSettings) -> tuple[str | None, str]:
    """The horizontal system and the unit of heights, as far as the file names them."""
    if (name := reference_system(header)) is None:
        return None, ""
    try:
        crs = standard_crs(name)
    except ValueError:
        if settings.crs:
            return None, ""
        fix = how_to_set("crs", '"EPSG:25832"')
        raise InputError(
            f'{file.path}, "referenceSystem": {shown(name)} is not a known coordinate system; '
            f"{fix}, with the model's own code."
        ) from None

    axes = [] if crs == LOCAL else pyproj.CRS.from_user_input(name).axis_info
    return crs, axes[2].unit_name if len(axes) == 3 else ""


def _buildings(objects: Sequence[CityObject], unit_m: float) -> Iterator[Item]:
    """A part is as high as its top is above the lowest point of the whole building."""
    by_id = {each.id: each for each in objects if each.type in BUILDINGS}
    families = defaultdict(list)
    for each in by_id.values():
        families[_whole_of(each, by_id).id].append(each)

    for name, family in families.items():
        drawn = [each for each in family if each.surfaces]
        blocks = [each for each in drawn if each.lod >= 1]
        lowest = min((each.corners[:, 2].min() for each in blocks), default=0)

        if not drawn and all(each.anchor is None for each in family):
            yield _item(by_id[name], {"building": "yes"})  # so that a warning names it
        for part in family:
            is_outline_of_blocks = bool(blocks) and part.id == name and part.lod < 1
            if part.anchor is not None:
                problem = ValueError("is a point or a template, with no outline; export it with its surfaces")
                yield Item(problem, part.label, {"building": "yes"}, ("Building",))
            elif part.surfaces and not is_outline_of_blocks:
                attributes = by_id[name].attributes | part.attributes
                rise = part.corners[:, 2].max() - lowest if part.lod >= 1 else 0
                height = _height(rise or figure_in(attributes, ["measuredheight"]), unit_m)
                if storeys := attributes.get("storeysaboveground"):
                    height["building:levels"] = storeys
                yield _item(
                    replace(part, type="Building", attributes=attributes), {"building": "yes", **height}
                )


def _whole_of(part: CityObject, buildings: dict[str, CityObject]) -> CityObject:
    seen = {part.id}
    while part.parent in buildings and part.parent not in seen:
        part = buildings[part.parent]
        seen.add(part.id)
    return part


def _others(objects: Sequence[CityObject], unit_m: float) -> Iterator[Item]:
    for each in objects:
        if each.type not in (*BUILDINGS, *NO_FEATURES) and (each.surfaces or each.anchor is not None):
            yield _item(each, _tags_of(each, unit_m))


def _tags_of(thing: CityObject, unit_m: float) -> dict[str, object]:
    """Walls get no height: one that was measured beside a house or a tree has that one's."""
    words = " ".join(str(value) for key, value in thing.attributes.items() if CLASS_KEYS.search(key)).lower()
    if thing.anchor is not None:
        return {"highway": "street_lamp"} if thing.type == "CityFurniture" and LAMP.search(words) else {}
    if thing.type in ("Road", "TransportSquare"):
        return {"highway": "footway" if FOR_WALKERS.search(words) else "road", "area": "yes"}
    if thing.type == "Railway":
        return {"railway": "rail", "area": "yes"}
    if thing.type in ("WaterBody", "Waterway"):
        return {"natural": "water", "area": "yes"}
    if thing.type == "PlantCover":
        height = figure_in(thing.attributes, ["averageheight"])
        is_tall = height * unit_m >= TALL_PLANTS_M if height else WOODED.search(words)
        return {"natural": "wood", "area": "yes", **_height(height, unit_m)} if is_tall else {}
    return {"barrier": "wall"} if thing.type not in GROUND_TYPES and WALL.search(words) else {}


def _height(height: float | None, unit_m: float) -> dict[str, object]:
    return {"height_m": round(float(height) * unit_m, 2)} if height else {}


def _item(thing: CityObject, tags: dict[str, object]) -> Item:
    theirs = {key: value for key, value in as_others_keys(thing.attributes).items() if key != "area"}
    return Item(thing.footprint(), thing.label, theirs | tags, (thing.type,))
