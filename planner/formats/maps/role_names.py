"""The roles that the usual names of layers, folders and files suggest."""

import re
from functools import lru_cache

from planner.settings.roles import IGNORE, ROLES, SCENERY

# "Lake Hall" and "Water tower" are no water, and "Wall Street Library" is no wall.
NOT_A_BUILDING = (
    r"(?!.*\b(halls?|towers?|houses?|buildings?|library|sheds?|barn|garage|warehouse|offices?|school|church"
    r"|station|cent(re|er)|hut|cabin|cottage|lodge|plant|works|tanks?|mill|stores?|shop|gym|club|inn|hotel"
    r"|caf[eé]|restaurant|pavilion|apartments|residences?|lab|laboratory|museum|annex|depot)\b)"
)
# Drawn like a building, but ground that must be seen.
OPEN_GROUND = re.compile(
    r"\b(segments?|sectors?|assignments?|zones?|areas?|fields?|parking|car ?park|lots?|plots?|parcels?|lawn"
    r"|yard|court(yard)?|park|pitch|gardens?|square|plaza|meadow|playground|roads?|paths?|trails?)\b"
    + NOT_A_BUILDING
)

WATER = rf"(water|lakes?|ponds?){NOT_A_BUILDING}"

# Patterns for whole words of a name. The first that is found wins.
MAP_WORDS = {
    "no_place": rf"no ?(place|go|nodes?)|keep ?out|exclusions?|{WATER}",
    "no_link": r"no ?links?",
    "test_point": r"test ?points?",
    "gateway": r"gateways?|base ?stations?|^base$",
    "candidate": r"candidates?|poles?|(lamp|light) ?posts?|street ?(lights?|lamps?)",
    "target": r"targets?",
    "node": r"nodes?|cameras?|sensors?|relays?",
    "wall": rf"walls?{NOT_A_BUILDING}",
    "obstacle": r"obstacles?|buildings?|bldgs?|footprints?|houses?|structures?|geb(ä|ae)ude|b[aâ]timents?"
    r"|edificios?",
    "area": r"boundar(y|ies)|perimeter|aoi|^((search|study|site|project|survey|coverage) )?area$|^site$",
}
# These must be the whole name, but for `FILLERS`: "Mill Road" and "Oak Wood" are places.
SCENERY_WORDS = {
    "road": r"roads?|streets?|carriageways?|railways?|rails",
    "path": r"paths?|footpaths?|footways?|trails?",
    "wood": r"woods?|woodland|forests?|hedges?",
    "fence": r"fences?",
    "pitch": r"pitch(es)?",
}
FILLERS = re.compile(
    r"\b(gis|osm|free|a|my|site|all|layer|export|(cent(re|er) ?|poly)?lines?|polygons?|areas?|surfaces?"
    r"|network)\b"
)
DRAWING_WORDS = {
    IGNORE: r"texts?|labels?|dims?|dimensions?|anno|annotations?|notes?|doors?|furn|furniture|demo|iden|grid",
    "wall": r"walls?|partitions?|glaz|glazing|windows?|w[aä]nde?|murs?|muros?|pared(es)?",
    "obstacle": r"cols|columns?|pillars?|obstacles?|buildings?|bldg",
    "area": r"boundary",
}


@lru_cache(maxsize=4096)
def role_from_name(name: str, in_drawing: bool = False) -> str | None:
    """In a drawing, "nodes" or "water" within a longer name more likely belong to another trade."""
    words = _words_in(name)
    exact = words.replace(" ", "_").removesuffix("s")
    # The first three mean nothing without a figure. "Poles" are candidates, and "water" is no place.
    if exact in ROLES and exact not in ("zone", "cost", "elevation", *SCENERY):
        return exact
    vocabulary = DRAWING_WORDS if in_drawing else MAP_WORDS
    return next((role for role, pattern in vocabulary.items() if re.search(rf"\b({pattern})\b", words)), None)


@lru_cache(maxsize=4096)
def scenery_from_name(name: str) -> str | None:
    word = FILLERS.sub("", _words_in(name)).strip()
    return next((role for role, pattern in SCENERY_WORDS.items() if re.fullmatch(pattern, word)), None)


def is_water_name(name: str) -> bool:
    return bool(re.search(rf"\b{WATER}\b", _words_in(name)))


def is_open_ground(name: str) -> bool:
    return bool(OPEN_GROUND.search(_words_in(name)))


def _words_in(name: str) -> str:
    own_part = name[-200:].rpartition("$")[2].rpartition("|")[2]  # CAD puts a reference's name first
    return " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own_part).lower()))
