"""The page round a map: title, banner, legend and notes. It is laid out in inches, from the top down."""

import io
import math
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Rectangle
from matplotlib.transforms import Bbox, ScaledTranslation

from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.picture import style
from planner.picture.fonts import fall_back_where_needed
from planner.picture.ground import Bounds
from planner.picture.shapes import Legend

FORMATS = ("png", "svg")
DOTS_PER_INCH = 140
WIDTH_IN = 10.0
MARGIN_IN = 0.3
TALLEST_MAP_IN = 14.0
TICKS_LEFT_IN, TICKS_RIGHT_IN, TICKS_BELOW_IN = 0.85, 0.25, 0.5
BANNER_IN = 0.36
LINE_IN = 0.19
LEGEND_ROW_IN = 0.24
LEGEND_COLUMNS = 4
NOTE_COLUMNS = 130
MOST_NOTE_LINES = 3


class Sheet:
    """A figure that grows downwards. Things are placed once `finish` knows its height."""

    def __init__(self, title: str, subtitle: str) -> None:
        self.figure = Figure(figsize=(WIDTH_IN, 1), dpi=DOTS_PER_INCH, facecolor=style.PAPER)
        to_top = ScaledTranslation(0, 1, self.figure.transFigure)  # type: ignore[arg-type]
        self._top_left = self.figure.dpi_scale_trans + to_top
        self._depth_in = MARGIN_IN
        self._maps: list[tuple[Axes, Bbox]] = []  # in inches from the top left corner

        self._write(style.printable(title, 60), 0.34, size=17, weight="bold", color=style.INK)
        self._write(subtitle, 0.28, size=10.5, color=style.MUTED)

    def add_banner(self, text: str) -> None:
        corner = (MARGIN_IN, -self._depth_in - BANNER_IN)
        width_in = WIDTH_IN - 2 * MARGIN_IN
        banner = Rectangle(corner, width_in, BANNER_IN, color=style.RED, transform=self._top_left)
        self.figure.add_artist(banner)
        self._depth_in += 0.1
        self._write(f"  {text}", 0.34, size=12, weight="bold", color=style.PAPER)

    def add_map(self, bounds: Bounds, room_for_ticks: bool = False) -> tuple[Axes, float]:
        """Its axes, and its scale in metres to the inch."""
        left_in, width_in, below_in = MARGIN_IN / 2, WIDTH_IN - MARGIN_IN, 0.0
        if room_for_ticks:
            left_in += TICKS_LEFT_IN
            width_in -= TICKS_LEFT_IN + TICKS_RIGHT_IN
            below_in = TICKS_BELOW_IN

        west, south, east, north = bounds
        height_in = min(TALLEST_MAP_IN, width_in * (north - south) / (east - west))
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._maps.append((axes, Bbox.from_bounds(left_in, -self._depth_in - height_in, width_in, height_in)))
        self._depth_in += height_in + below_in
        return axes, (north - south) / height_in

    def add_legend(self, entries: Legend) -> None:
        if not entries:
            return
        self.figure.legend(
            handles=entries,
            labels=[""] * len(entries),  # set below, as matplotlib would drop one that starts with "_"
            loc="upper left",
            bbox_to_anchor=(MARGIN_IN, -self._depth_in),
            bbox_transform=self._top_left,
            ncols=LEGEND_COLUMNS,
            fontsize=9,
            labelspacing=0.7,
            frameon=False,
        )
        for text, entry in zip(self.figure.legends[-1].get_texts(), entries, strict=True):
            text.set(text=entry.get_label(), color=style.INK, **style.LITERAL)
        self._depth_in += LEGEND_ROW_IN * math.ceil(len(entries) / LEGEND_COLUMNS) + 0.16

    def add_notes(self, notes: Sequence[str], colour: str = style.INK) -> None:
        for note in notes:
            plain = style.printable(note, NOTE_COLUMNS * MOST_NOTE_LINES)
            for line in textwrap.wrap(plain, NOTE_COLUMNS, subsequent_indent="     "):
                self._write(line, LINE_IN, size=9, color=colour)

    def finish(self, panel_in: float = 0.0) -> SubFigure | None:
        """Fix the height. With `panel_in`, return a panel that high across the foot."""
        above_in = self._depth_in + (0 if panel_in else MARGIN_IN / 2)
        total_in = above_in + panel_in
        self.figure.set_size_inches(WIDTH_IN, total_in)

        for axes, box in self._maps:
            left, bottom = box.x0 / WIDTH_IN, 1 + box.y0 / total_in
            axes.set_position((left, bottom, box.width / WIDTH_IN, box.height / total_in))

        if not panel_in:
            return None
        return self.figure.add_subfigure(
            self.figure.add_gridspec(2, 1, height_ratios=(above_in, panel_in))[1]
        )

    def _write(self, text: str, height_in: float, **look: Any) -> None:
        self.figure.text(
            MARGIN_IN, -self._depth_in, text, va="top", transform=self._top_left, **look, **style.LITERAL
        )
        self._depth_in += height_in


def format_of(path: Path) -> str:
    kind = path.suffix.lower().removeprefix(".")
    if kind not in FORMATS:
        raise InputError(f"{path}: a picture is PNG or SVG; end its name in .png or .svg.")
    return kind


def rendered(figure: Figure, kind: str) -> bytes:
    """The bytes of a "png" or "svg" file."""
    buffer = io.BytesIO()
    fall_back_where_needed(figure)
    with warnings.catch_warnings():
        # A name in a script that our fonts lack is drawn as boxes, which is no reason to alarm anyone.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        options: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if kind == "png" else {}
        figure.savefig(buffer, format=kind, dpi=DOTS_PER_INCH, **options)
    return buffer.getvalue()


def save(figure: Figure, path: Path) -> None:
    replace_file(path, rendered(figure, format_of(path)))
