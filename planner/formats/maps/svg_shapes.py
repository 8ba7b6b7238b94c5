"""The shapes of an SVG, with transforms, styles and references worked out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import svgelements

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.features import Rows, require_few_vertices
from planner.formats.maps.drawing import MOST_NESTING, MOST_SHAPES
from planner.formats.maps.svg_paint import Paint, opacity_of, paint_of
from planner.formats.maps.svg_styles import Lineage, Style, StyleSheet, with_inherited
from planner.formats.maps.xml_tree import MAX_DEPTH, Element

SHAPES = ("path", "line", "polyline", "polygon", "rect", "circle", "ellipse")
GROUPS = ("g", "a", "switch", "svg", "use")
PATH_WORD = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[mzlhvcsqta,\s]", re.IGNORECASE)
CURVE_STEPS, ARC_STEPS = 8, 32
DAMAGE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError)


@dataclass(frozen=True)
class Context:
    """What an element inherits."""

    matrix: Any = field(default_factory=svgelements.Matrix)
    style: Style = field(default_factory=lambda: {"fill": "black", "stroke": "none"})
    names: tuple[str, ...] = ()  # ids, labels and classes, the innermost first
    lineage: Lineage = ()
    opacity: float = 1.0  # its own, times that of each group round it

    def paint(self, key: str) -> Paint:
        return paint_of(self.style, key, self.opacity)


@dataclass(frozen=True)
class SvgOutline:
    element: Element
    runs: list[Rows]
    curved: bool
    context: Context


class Picture:
    """`outlines` are in the units of the root's viewBox."""

    def __init__(self, root: Element, path: Path) -> None:
        self._path = path
        self._by_id = {each.attributes["id"]: each for each in root.below() if "id" in each.attributes}
        self.sheet = StyleSheet(" ".join(each.text for each in root.below("style")))
        self._sizes: dict[Element, int] = {}
        self._vertices = 0
        self.problems: list[str] = []
        self.page = _view_box(root) or _page(root)

        if self._size_of(root, 0) > MOST_SHAPES:
            raise InputError(f"{path}: expands to more than {MOST_SHAPES:,} shapes; export only the walls.")
        top = self._styled(root, Context())
        self.outlines = [outline for child in root.children for outline in self._walk(child, top)]

    def _inside(self, element: Element) -> list[Element]:
        if element.tag != "use":
            return element.children if element.tag in (*GROUPS, "symbol") else []
        link = element.attributes.get("href", "")
        return [self._by_id[link[1:]]] if link.startswith("#") and link[1:] in self._by_id else []

    def _size_of(self, element: Element, depth: int) -> int:
        """Counted before anything is expanded."""
        if depth > MAX_DEPTH + MOST_NESTING:
            raise self._endless(element)
        if element not in self._sizes:
            self._sizes[element] = 1 + sum(self._size_of(each, depth + 1) for each in self._inside(element))
        return self._sizes[element]

    def _endless(self, element: Element) -> InputError:
        return InputError(
            f"{self._path}, line {element.line}: <use> refers back without end; export it again."
        )

    def _walk(
        self, element: Element, outer: Context, used: bool = False, depth: int = 0
    ) -> Iterator[SvgOutline]:
        if depth > MAX_DEPTH + MOST_NESTING:
            raise self._endless(element)
        styled = self._styled(element, outer)
        style = styled.style
        if style.get("display") == "none" or not (used or element.tag in (*SHAPES, *GROUPS)):
            return

        try:
            matrix = self._matrix_of(element) * outer.matrix
            context = replace(styled, matrix=matrix, names=(*_names(element), *outer.names))
            outline = self._outline(element, context) if element.tag in SHAPES else None
        except InputError:
            raise
        except DAMAGE:
            self.problems.append(
                f"{self._path}, line {element.line}: this <{element.tag}> is damaged; remove it."
            )
            return

        if outline and outline.runs and style.get("visibility") not in ("hidden", "collapse"):
            yield outline
        if element.tag == "use" and not self._inside(element):
            link = shown(element.attributes.get("href", ""))
            self.problems.append(f"{self._path}, line {element.line}: {link} is not in this file; embed it.")
        for child in self._inside(element):
            yield from self._walk(child, context, element.tag == "use", depth + 1)

    def _styled(self, element: Element, outer: Context) -> Context:
        lineage = self.sheet.lineage_of(element, outer.lineage)
        own = self.sheet.own_style(element, lineage)
        style = with_inherited(own, outer.style)
        opacity = opacity_of(style["opacity"]) if "opacity" in own else 1.0
        return replace(outer, style=style, lineage=lineage, opacity=outer.opacity * opacity)

    def _matrix_of(self, element: Element) -> Any:
        matrix = svgelements.Matrix(element.attributes.get("transform", ""))
        matrix.render(ppi=96)
        if element.tag not in ("use", "svg"):
            return matrix

        matrix = svgelements.Matrix.translate(self._length(element, "x"), self._length(element, "y")) * matrix
        inner = next(iter(self._inside(element)), element) if element.tag == "use" else element
        box = _view_box(inner) if inner is element or inner.tag == "symbol" else None
        if box is None:
            return matrix
        size = [
            self._length(element, side, inner.attributes.get(side, "100%")) for side in ("width", "height")
        ]
        fit = svgelements.Viewbox.viewbox_transform(
            0, 0, *size, *box, inner.attributes.get("preserveaspectratio")
        )
        return svgelements.Matrix(fit) * matrix

    def _length(self, element: Element, key: str, default: str = "0") -> float:
        _, _, page_width, page_height = self.page or (0, 0, 0, 0)
        is_vertical = "y" in key or key == "height"
        return _pixels(element.attributes.get(key, default), page_height if is_vertical else page_width)

    def _outline(self, element: Element, context: Context) -> SvgOutline:
        runs: list[list[Any]] = []
        curved = False
        for segment in self._segments(element):
            if isinstance(segment, svgelements.Move) or not runs:
                runs.append([])
            if isinstance(segment, svgelements.Curve):
                curved = True
                steps = ARC_STEPS if isinstance(segment, svgelements.Arc) else CURVE_STEPS
                runs[-1] += [tuple(point) for point in segment.npoint(np.linspace(0, 1, steps + 1)[1:-1])]
            runs[-1].append((segment.end.x, segment.end.y))

        self._vertices += sum(map(len, runs))
        require_few_vertices(self._vertices, self._path)
        m = context.matrix
        with np.errstate(all="ignore"):
            moved = [
                np.array(run, float) @ [[m.a, m.b], [m.c, m.d]] + (m.e, m.f) for run in runs if len(run) > 1
            ]
        if not all((np.abs(run) < 1e12).all() for run in moved):
            raise ValueError("not finite")
        return SvgOutline(element, moved, curved, context)

    def _segments(self, element: Element) -> Any:
        def lengths(*keys: str) -> list[float]:
            return [self._length(element, key) for key in keys]

        if element.tag == "rect":
            x, y, width, height = lengths("x", "y", "width", "height")
            return svgelements.Path(f"M{x},{y} h{width} v{height} h{-width} z")
        if element.tag == "line":
            return svgelements.Path("M{},{} L{},{}".format(*lengths("x1", "y1", "x2", "y2")))
        if element.tag in ("circle", "ellipse"):
            radii = lengths("r", "r") if element.tag == "circle" else lengths("rx", "ry")
            return svgelements.Path(svgelements.Ellipse(*lengths("cx", "cy"), *radii))

        data = element.attributes.get("d" if element.tag == "path" else "points", "").strip()
        if PATH_WORD.sub("", data):  # the library would stop there in silence
            raise ValueError("not path data")
        if data and element.tag == "polyline":
            data = f"M{data}"
        elif data and element.tag == "polygon":
            data = f"M{data}z"
        return svgelements.Path(data)


def _names(element: Element) -> list[str]:
    attributes = element.attributes
    return [
        *filter(None, map(attributes.get, ("label", "data-name", "id"))),
        *attributes.get("class", "").split(),
    ]


def _pixels(text: str, whole: float = 0) -> float:
    if not re.match(r"\s*[-+.\d]", text):
        raise ValueError("not a length")
    return float(svgelements.Length(text.strip()).value(ppi=96, relative_length=whole, font_size=16))


def _view_box(element: Element) -> list[float] | None:
    try:
        box = [float(part) for part in element.attributes.get("viewbox", "").replace(",", " ").split()]
    except ValueError:
        return None
    return box if len(box) == 4 and min(box[2:]) > 0 and all(abs(each) < 1e12 for each in box) else None


def _page(root: Element) -> list[float] | None:
    try:
        size = [_pixels(root.attributes[side]) for side in ("width", "height")]
    except DAMAGE:
        return None
    return [0, 0, *size] if 0 < min(size) <= max(size) < 1e12 else None
