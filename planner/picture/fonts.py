"""The fonts that are installed with meshproof, so that names show in their own scripts with no internet.

matplotlib's DejaVu Sans has Latin, Greek, Cyrillic, Armenian, Georgian, Hebrew and Arabic. Three packages of
Noto fonts add Chinese, Japanese and Korean, Devanagari, and Thai. They hold data, and are never imported.
They are under the SIL Open Font License. Han characters take their Japanese forms.
"""

import struct
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import matplotlib
from fontTools.ttLib import TTFont, TTLibError
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.text import Text

FAMILIES = ("DejaVu Sans", "Noto Sans CJK JP", "Noto Sans Devanagari", "Noto Sans Thai")
PACKAGES = ("noto_cjk_sans_jp_regular", "fontpkg_noto_sans_devanagari", "fontpkg_noto_sans_thai")


@cache
def bundled_fonts() -> tuple[Path, ...]:
    """DejaVu Sans first."""
    specs = filter(None, map(find_spec, PACKAGES))
    folders = [Path(folder) for spec in specs for folder in spec.submodule_search_locations or ()]
    noto = [path for folder in folders for path in sorted(folder.rglob("*.[ot]tf"))]
    return Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf", *noto


def characters_of(path: Path) -> set[str]:
    """None for a file that is no font."""
    try:
        with path.open("rb") as file:
            return set(map(chr, TTFont(file, fontNumber=0, lazy=True).getBestCmap() or ()))
    except (OSError, TTLibError, KeyError, ValueError, AssertionError, struct.error):
        return set()


def fall_back_where_needed(figure: Figure) -> None:
    """Let each text that DejaVu Sans may not have take glyphs from the other fonts."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii() and not set(text.get_text()) <= _usual_characters():
            text.set(fontfamily=_known_to_matplotlib(), fontweight="normal")  # they have no bold


@cache
def _usual_characters() -> set[str]:
    return characters_of(bundled_fonts()[0]) | {"\n"}


@cache
def _known_to_matplotlib() -> list[str]:
    for path in bundled_fonts()[1:]:
        fontManager.addfont(path)
    return [family for family in FAMILIES if family in fontManager.get_font_names()]
