"""How the fill or the stroke of an SVG shape looks on a white page."""

import colorsys
import math
import re
from dataclasses import dataclass
from functools import lru_cache

from PIL import ImageColor

from planner.formats.maps.svg_styles import Style

FUNCTION = re.compile(r"(rgb|hsl)a?\(([^()]*)\)")


@dataclass(frozen=True)
class Paint:
    own_lightness: float  # as in HSL
    alpha: float = 1.0

    @property
    def shows(self) -> bool:
        """Plans made for the web have unseen shapes over their rooms, to click on."""
        return self.alpha > 0

    @property
    def lightness(self) -> float:
        return 1 - self.alpha * (1 - self.own_lightness)


NO_PAINT = Paint(1.0, alpha=0.0)
MID_TONE = Paint(0.5)  # stands for a gradient, a pattern, or a colour that is not understood


def paint_of(style: Style, key: str, opacity: float) -> Paint:
    """`key` is "fill" or "stroke", and `opacity` that of the shape and all the groups round it."""
    colour = _colour(style.get("color", "black") if style[key] == "currentcolor" else style[key])
    return Paint(colour.own_lightness, colour.alpha * opacity_of(style.get(f"{key}-opacity", "1")) * opacity)


def opacity_of(text: str) -> float:
    """As in a browser, a value that is no number has no effect."""
    try:
        return _fraction(text)
    except ValueError:
        return 1.0


@lru_cache(maxsize=1024)
def _colour(text: str) -> Paint:
    if text in ("none", "transparent"):
        return NO_PAINT
    try:
        if function := FUNCTION.match(text):  # the library knows neither CSS's alpha nor its spaces
            return _from_function(function[1], function[2].replace(",", " ").replace("/", " ").split())
        name = text.partition(" ")[0] or "black"  # a colour profile may follow
        red, green, blue, alpha = (part / 255 for part in ImageColor.getcolor(name, "RGBA"))  # type: ignore[union-attr]
    except ValueError:
        return MID_TONE
    return Paint(colorsys.rgb_to_hls(red, green, blue)[1], alpha)


def _from_function(name: str, values: list[str]) -> Paint:
    first, second, third, *rest = values
    alpha = opacity_of(rest[0]) if rest else 1.0
    if name == "hsl":
        return Paint(_fraction(third, 100), alpha)
    red, green, blue = (_fraction(each, 255) for each in (first, second, third))
    return Paint(colorsys.rgb_to_hls(red, green, blue)[1], alpha)


def _fraction(text: str, whole: float = 1.0) -> float:
    value = float(text.removesuffix("%")) / (100 if text.endswith("%") else whole)
    if math.isnan(value):
        raise ValueError("not a number")
    return min(1.0, max(0.0, value))
