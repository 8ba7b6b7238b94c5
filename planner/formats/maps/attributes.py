"""A feature's properties under the keys that we read, wherever a program has put them.

Converters pack OpenStreetMap's tags into one column, shorten their keys, or write them into a description.
Overture has words of its own for the same things, and a column may hold feet.
"""

import html
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache

from planner.core.units import NO_VALUE, split_heading, split_length
from planner.formats.features import own_role, tidy_properties
from planner.settings.roles import ROLES

Attributes = Mapping[str, object]

NAME_KEYS = ("name", "title", "label", "hostname")
HEIGHT_KEYS = ("height_m", "height", "building:height", "est_height")
STOREY_KEYS = ("building:levels", "levels", "storeys")
PACKED_KEYS = ("other_tags", "all_tags", "tags")
SYNONYMS = {
    "building_levels": "building:levels",
    "num_floors": "building:levels",
    "building_min_level": "building:min_level",
    "min_floor": "building:min_level",
    "roof_levels": "roof:levels",
    "building_height": "height",
}
LENGTH_KEYS = {  # by a heading without its unit
    **dict.fromkeys(("height", "hgt", "building height", "bldg height"), "height"),
    **dict.fromkeys(("elevation", "elev", "ele"), "elevation"),
    "min height": "min_height",
    "tolerance": "tolerance_m",
}
OUR_KEYS = ("id", "level", "role", "device", "sensor", "cost", "k", "weight")
OVERTURE_BUILDING_KEYS = {"has_parts", "is_underground", "num_floors"}

LONGEST_PACKED = 100_000
HSTORE_PAIR = re.compile(r'"((?:[^"\\]|\\.){1,255})" ?=> ?"((?:[^"\\]|\\.){0,1000})"')
FIELD = re.compile(r"(\w[\w:()\[\] ]{0,29}?) ?(?:[:=]?\t|:(?!\w+[\t=:])|=)\s*(.{1,80})")
THOUSANDS_OR_DECIMALS = re.compile(r"[1-9]\d?,\d{3}(?!\d)")


def usual_attributes(stated: Attributes, columns: Mapping[str, str]) -> dict[str, object]:
    """`columns` is `[map.columns]`. What is stated outright wins over what is unpacked or inferred."""
    attributes = {**_unpacked(stated), **stated}
    for key, value in list(attributes.items()):
        if key in SYNONYMS:
            attributes.setdefault(SYNONYMS[key], value)
        elif (usual := LENGTH_KEYS.get(_split_key(key)[0])) and _split_key(key)[1] and key != "height_m":
            attributes.setdefault(usual, _with_unit(value, key))
            if key != usual:
                del attributes[key]

    for name, heading in columns.items():
        if heading.lower() in stated:
            is_length = name.removesuffix("_m").replace("_", " ") in LENGTH_KEYS
            value = stated[heading.lower()]
            attributes[name] = _with_unit(value, heading) if is_length else value
    return {**_implied_tags(attributes), **attributes}


def name_in(attributes: Attributes) -> str:
    names = attributes.get("names")
    found = [attributes.get(key) for key in NAME_KEYS]
    found.append(names.get("primary") if isinstance(names, dict) else None)
    return next((as_text(name) for name in found if type(name) in (str, int, float)), "")


def as_text(name: object) -> str:
    """A column of numbers with gaps turns the name 7 into 7.0."""
    return str(name).removesuffix(".0") if isinstance(name, float) else " ".join(str(name).split())


def as_others_keys(attributes: Attributes) -> dict[str, object]:
    """For fields that were not written for us, in which a level is a storey and an id is a row's number."""
    return {f"other {key}" if key in OUR_KEYS else key: value for key, value in attributes.items()}


def figure_in(attributes: Attributes, keys: Sequence[str]) -> float | None:
    """The first of `keys` that has a value. A length is in metres, whatever unit it is written in."""
    texts = [str(attributes[key]) for key in keys if key in attributes]
    known = [text for text in texts if text.strip().lower() not in NO_VALUE]
    if not known:
        return None

    number, unit_m = split_length(known[0][:100])
    if THOUSANDS_OR_DECIMALS.match(number) or not re.fullmatch(r"-?\d{1,5}([.,]\d+)?", number):
        return None
    return float(number.replace(",", ".")) * (unit_m or 1.0)


def fields_in(description: str) -> dict[str, object]:
    """Lines such as "height: 12", and the rows or columns of an HTML table."""
    text = description[:LONGEST_PACKED]
    if re.search(r"<(tr|li)\b", text, re.IGNORECASE):
        text = " ".join(text.split())
    text = re.sub(r"</t[dh]> ?", "\t", text, flags=re.IGNORECASE)
    text = re.sub(r"</?(br|tr|li|p|div|h\d)\b[^<>]{0,500}>", "\n", text, flags=re.IGNORECASE)
    text = html.unescape(re.sub(r"<[^<>]{0,500}>", "", text)).replace("\xa0", " ")
    lines = [line.strip(" ").removesuffix("\t") for line in text.split("\n") if line.strip()]

    rows = [line.split("\t") for line in lines if "\t" in line]
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) and (len(rows[0]) > 2 or "</th><th" in description):
        pairs = list(zip(*rows, strict=True))
    else:
        pairs = [(found[1], found[2]) for line in lines if (found := FIELD.fullmatch(line.strip()))]
    return tidy_properties((key, value.strip()) for key, value in pairs if value.strip() != "<Null>")


@lru_cache(maxsize=4096)
def _split_key(key: str) -> tuple[str, float | None]:
    return split_heading(key[:100])


def _with_unit(value: object, heading: str) -> object:
    """In metres, where the heading has a unit and the value has none of its own."""
    unit_m = _split_key(heading)[1]
    number = figure_in({"": value}, [""])
    if unit_m in (None, 1) or number is None or split_length(str(value))[1]:
        return value
    return round(number * (unit_m or 1), 6)


def _unpacked(stated: Attributes) -> dict[str, object]:
    found: dict[str, object] = {}
    if isinstance(description := stated.get("description"), str):
        found |= fields_in(description)
    role = {"role": found["role"]} if own_role(found) in ROLES else {}

    for key in PACKED_KEYS:
        found |= tidy_properties(_packed_tags(stated.get(key)))
    return {key: value for key, value in found.items() if key not in OUR_KEYS} | role


def _packed_tags(packed: object) -> Iterator[tuple[str, object]]:
    """A JSON object, the same as text, or PostgreSQL's hstore as GDAL writes it."""
    if isinstance(packed, str) and len(packed) < LONGEST_PACKED:
        yield from HSTORE_PAIR.findall(packed)
        with suppress(ValueError, RecursionError):
            packed = json.loads(packed)
    if isinstance(packed, dict):
        yield from packed.items()


def _implied_tags(attributes: Attributes) -> dict[str, object]:
    """OpenStreetMap's tags for what Overture and Geofabrik's Shapefiles say in their own ways."""
    tags: dict[str, object] = {}
    if attributes.keys() & OVERTURE_BUILDING_KEYS or attributes.get("theme") == "buildings":
        tags["building"] = attributes.get("class", "yes")
    if str(attributes.get("is_underground")).lower() in ("true", "1", "1.0", "t", "yes"):
        tags["location"] = "underground"
    if attributes.get("fclass") == "building":
        tags["building"] = attributes.get("type", "yes")
    if attributes.keys() >= {"fclass", "oneway"}:  # the layer of roads and paths
        tags["highway"] = str(attributes["fclass"]).partition("_grade")[0]

    # A Shapefile's headings stop at ten letters.
    if "building" in attributes and (levels := attributes.get("building_l", attributes.get("building:l"))):
        tags["building:levels"] = levels
    return tags
