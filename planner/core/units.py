"""Lengths and angles as people write them: in a heading, in a cell, or in a map's property."""

import re

FOOT_M = 0.3048

# A plain "foot" and the US survey foot differ by 2 parts in a million, which is metres in a grid coordinate.
LENGTH_UNITS_M = {
    "mm|millimet(er|re)s?": 0.001,
    "cm|centimet(er|re)s?": 0.01,
    "m|met(er|re|ro)s?|mètres?": 1.0,
    "km|kms|kilomet(er|re|ro)s?|kilomètres?": 1000.0,
    'in|inch|inches|"': 0.0254,
    "ft|foot|feet|fu(ß|ss)|pieds?|pies|'|’": FOOT_M,
    "ftus|usft": 1200 / 3937,
    "yds?|yards?": 3 * FOOT_M,
    "mi|miles?": 5280 * FOOT_M,
    "nmi?": 1852.0,
}
ANY_LENGTH_UNIT = "|".join(LENGTH_UNITS_M)
OTHER_UNITS = re.compile(
    r"paces|steps|px|pixels|furlongs?|chains?|[mk]?wh?|[muµμ]a|m?ah|dbm|[km]bps|rad(ians)?"
)
NO_VALUE = frozenset(("-", "--", "na", "n/a", "#n/a", "nan", "null", "<null>", "none"))

_SPELT_OUT = {
    r"\b(us (survey )?(ft|foot|feet)|(ft|foot|feet) us)\b": "ftus",
    r"\bnautical miles?\b": "nmi",
    r"\b(dist|distance|range|height|hgt|elev|elevation)(ft|feet|km|yds?|cm|m)\b": r"\1 \2",
}
_FEET_AND_INCHES = re.compile(r"(\d{1,5}) ?(?:ft|feet|'|’)[ -]?(\d{1,2}(?:\.\d+)?) ?(?:\"|”|''|in|inches)?")
_PART = r"(\d+(?:\.\d+)?)"
_ANGLE = re.compile(
    rf"([-+]?){_PART}(?:[°o: ] ?(?:{_PART}(?:['\u2032’: ] ?(?:{_PART}(?:\"|\u2032\u2032|''|”)?)?)?)?)?"
)


def unit_m(word: str) -> float | None:
    """The metres in one of the unit that `word` names, if it names one."""
    for spellings, metres in LENGTH_UNITS_M.items():
        if re.fullmatch(spellings, word):
            return metres
    return None


def words_of(heading: str) -> list[str]:
    """In lower case, without punctuation. `DistanceFt` and `distanceft` are both two words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower()
    plain = re.sub(r"[\W_]+", " ", spaced)
    for pattern, short in _SPELT_OUT.items():
        plain = re.sub(pattern, short, plain)
    return plain.split()


def split_heading(heading: str) -> tuple[str, float | None]:
    """A heading without its unit of length, and the metres in that unit: `Range (ft)` is `range`, 0.3048."""
    words = words_of(heading)
    for at in reversed(range(len(words))):
        is_plain_word = words[at] in ("yard", "foot") or (words[at] == "in" and at < len(words) - 1)
        if not is_plain_word and (metres := unit_m(words[at])):
            before = words[: at - 1] if at and words[at - 1] in ("in", "en") else words[:at]
            return " ".join([*before, *words[at + 1 :]]), metres
    return " ".join(words), None


def split_length(text: str) -> tuple[str, float | None]:
    """The number in `12.5 ft` or `6'2"`, still as text, and the metres in its unit if it has one."""
    text = text.strip().lower()
    if found := _FEET_AND_INCHES.fullmatch(text):
        return f"{float(found[1]) + float(found[2]) / 12:.6f}", FOOT_M
    if found := re.fullmatch(rf"(.*\d) ?({ANY_LENGTH_UNIT})\.?", text):
        return found[1], unit_m(found[2])
    return text, None


def angle_deg(text: str, sides: str) -> float | None:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or one of the letters `sides`."""
    text = text.removeprefix("'").replace(",", ".")
    if re.fullmatch(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?0?\d)?", text):
        return float(text)

    side = next((letter for letter in text[:1].upper() + text[-1:].upper() if letter in sides), "")
    found = _ANGLE.fullmatch(text.strip(f"{side}{side.lower()} "))
    if not found or any(float(part or 0) >= 60 for part in found.groups()[2:]):
        return None
    degrees = sum(float(part or 0) / 60**place for place, part in enumerate(found.groups()[1:]))
    return -degrees if found[1] == "-" or side == sides[1] else degrees
