"""Rewording a warning for someone who has a page before them, and no site file or command line.

The readers say which key to set. Here that becomes the name of a field or a button, and the field is offered.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

FIELDS = {  # the keys of `[map]` that the page has a field for
    "width_m": "Real width, m",
    "units": "Units of the drawing",
    "crs": "Coordinate system",
    "encoding": "Text encoding",
    "floor": "Floor",
    "band": "Band that holds the heights",
    "height_units": "Units of height",
    "trace": "Trace the walls",
    "latitude_first": "Latitude comes first in",
}
ROLES = "“What each part is”"
PAIRS = {"latitude": ("latitude", "longitude"), "x": ("x", "y")}  # columns that are of use only together
LOOK_AT_THE_MAP = "Compare the map with the place. “Edit the map” corrects it."

_FOR_INIT = r" \(for init, --[a-z-]+ [^()]*(?:\([^()]*\)[^()]*)*\)"
_SET_A_KEY = re.compile(rf'set (\w+) = \[?"?(.+?)"?\]? under \[map\]{_FOR_INIT}')
_NAME_A_COLUMN = re.compile(rf'write (\w+) = "HEADING" under \[map\.columns\]{_FOR_INIT}')

# Each has a pattern, what takes its place, and the fields that it calls for.
REWORDINGS: tuple[tuple[str, str, tuple[str, ...]], ...] = (
    (
        r"set width_m = 60 .* a length that you know",
        f"give “{FIELDS['width_m']}” for all of it",
        ("width_m",),
    ),
    (
        r"check units, scale_m, width_m or ruler under \[map\]",
        "check its width or its units",
        ("width_m", "units"),
    ),
    (r'give each a "role" property, .*?, or write', "write", ()),
    (r'write ".* under \[map\.roles\] \(for init, --role ".*?["…]\)', f"choose a role under {ROLES}", ()),
    (r'give their tag the role "ignore" under \[map\.roles\].*"ignore"', f"leave them out under {ROLES}", ()),
    (r"\[map\.roles\] overrides that", f"change that under {ROLES} if it is wrong", ()),
    (r'a polygon with role "area" sets one \(for init, --area\)', "“Draw the area” sets one", ()),
    (r"start again in a new folder with that part's .* --area [-\d.,]+\d", "use “Draw the area”", ()),
    (
        r"start again in a new folder with --latitude-first .*(?=\.$)",
        f"choose the file under “{FIELDS['latitude_first']}”",
        ("latitude_first",),
    ),
    (r", or latitude_first = \[\] \(--latitude-first none\)", ", or to “None of them”", ()),
    (r'such as crs = "(.*?)"', r"such as \1", ("crs",)),
    (r'remove crs = "local" from \[map\]', f"empty “{FIELDS['crs']}”", ("crs",)),
    (
        r", tie the floor plan to the globe with .* twice\), or leave the file out",
        ", or remove one of the maps",
        (),
    ),
    (r"(set crs under|or as) \[map\]( crs)?", f"fill in “{FIELDS['crs']}”", ("crs",)),
    (r"set units under \[map\]", f"set “{FIELDS['units']}”", ("units",)),
    (r"\[map\.columns\] says what one holds", "name one below if it holds heights", ("columns.height",)),
    (r"is missing; put it in the same folder", "is missing; add that too", ()),
    (r"give it a gateway of its own and raise fraction", "add a map with a gateway in it", ()),
    (r"--gateway centre: (.*); give the gateway's coordinates instead", r"For now \1; add its boundary", ()),
)

# For the warnings that only state a fact.
REMEDIES = {
    r"Could not read \d+ height": "Correct those in a map program, if it matters that they block all views.",
    r"gives no height for": "This errs on the safe side. For fewer nodes, add heights to the map.",
    r"left out \d.* (layers?|shapes?) ": f"If something is missing from the map, see {ROLES}.",
    r"^(Inside an obstacle|Outside the area)": "Move it, or the outline round it, with “Edit the map”.",
    r"mount \S+ cannot be used": "Nothing need be done: the plan uses the other mounts.",
    r"matches no layer": f"Set it back to “As guessed” under {ROLES}.",
    r"applies to none of these maps|was not applied to it": "Empty that field under “How to read the maps”.",
}
_HAS_A_REMEDY = re.compile(r"; |: compare |\. (If|To|Lower|Add) ")


class Notice(NamedTuple):
    text: str
    remedy: str  # where the text has none
    asks: list[str]  # keys of `FIELDS`, or "columns.NAME"


def for_the_page(message: str, folders: Iterable[Path]) -> Notice:
    """Files in `folders` are called by their names alone."""
    for folder in sorted(map(str, folders), key=len, reverse=True):
        message = message.replace(f"{folder}/", "").replace(f"{folder}\\", "")

    asks: list[str] = []
    for pattern, words, keys in REWORDINGS:
        message, count = re.subn(pattern, words, message)
        asks += keys if count else ()

    def set_a_key(found: re.Match[str]) -> str:
        asks.append(found[1])
        return f"set “{FIELDS[found[1]]}” to {found[2]}" if found[1] in FIELDS else found[0]

    def name_a_column(found: re.Match[str]) -> str:
        asks.extend(f"columns.{name}" for name in PAIRS.get(found[1], (found[1],)))
        return f"fill in “{column_label(found[1])}”"

    message = _NAME_A_COLUMN.sub(name_a_column, _SET_A_KEY.sub(set_a_key, message))
    known = (remedy for pattern, remedy in REMEDIES.items() if re.search(pattern, message))
    remedy = "" if _HAS_A_REMEDY.search(message) else next(known, LOOK_AT_THE_MAP)
    return Notice(message, remedy, list(dict.fromkeys(asks)))


def column_label(name: str) -> str:
    return f"Column that holds {name}"
