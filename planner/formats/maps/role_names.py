"""The roles that the usual names of layers, folders and files suggest."""

import re
from functools import lru_cache

from planner.settings.roles import IGNORE, ROLES

# Patterns for whole words of a name. The first that is found wins.
MAP_WORDS = {
    "no_place": r"no ?(place|go|nodes?)|keep ?out|exclusions?|water|lakes?|ponds?",
    "no_link": r"no ?links?",
    "test_point": r"test ?points?",
    "gateway": r"gateways?|base ?stations?|^base$",
    "candidate": r"candidates?|poles?|(lamp|light) ?posts?|street ?(lights?|lamps?)",
    "target": r"targets?",
    "node": r"nodes?|cameras?|sensors?|relays?",
    "wall": r"walls?",
    "obstacle": r"obstacles?|buildings?|bldgs?|footprints?|houses?|structures?|geb(ä|ae)ude|b[aâ]timents?"
    r"|edificios?",
    "area": r"boundar(y|ies)|perimeter|aoi|^((search|study|site|project|survey|coverage) )?area$|^site$",
}
DRAWING_WORDS = {
    IGNORE: r"texts?|labels?|dims?|dimensions?|anno|annotations?|notes?|doors?|furn|furniture|demo|iden|grid",
    "wall": r"walls?|partitions?|glaz|glazing|windows?|w[aä]nde?|murs?|muros?|pared(es)?",
    "obstacle": r"cols|columns?|pillars?|obstacles?|buildings?|bldg",
    "area": r"boundary",
}


@lru_cache(maxsize=4096)
def role_from_name(name: str, in_drawing: bool = False) -> str | None:
    """In a drawing, "nodes" or "water" within a longer name more likely belong to another trade."""
    own_part = name[-200:].rpartition("$")[2].rpartition("|")[2]  # CAD puts a reference's name first
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own_part).lower()))

    exact = words.replace(" ", "_").removesuffix("s")
    if exact in ROLES and exact not in ("zone", "cost", "elevation"):  # those mean nothing without a figure
        return exact
    vocabulary = DRAWING_WORDS if in_drawing else MAP_WORDS
    return next((role for role, pattern in vocabulary.items() if re.search(rf"\b({pattern})\b", words)), None)
