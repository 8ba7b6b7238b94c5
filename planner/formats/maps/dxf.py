"""DXF floor plans: layers, blocks, arcs and units."""

import io
import logging
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from ezdxf import path as outlines
from ezdxf import recover, units
from ezdxf.document import Drawing
from ezdxf.lldxf.tagger import binary_tags_loader

from planner.core.errors import InputError
from planner.core.text import read_bytes
from planner.core.wording import counted, shown, some_of
from planner.formats.features import MapFile, Scale, require_few_vertices, tidy_properties
from planner.formats.maps import drawing
from planner.formats.maps.drawing import Stroke
from planner.formats.maps.groups import counted_groups
from planner.formats.maps.left_out import SHOWN_LAYERS
from planner.formats.maps.role_names import role_from_name
from planner.formats.maps.role_rules import RoleRules, how_to_give_role
from planner.model.frame import LOCAL
from planner.settings.map import UNITS_M, ReadingSettings, how_to_set
from planner.settings.roles import IGNORE, LINE, POINT, ROLES

LINES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE", "SOLID", "TRACE", "3DFACE")
WRITING = ("TEXT", "MTEXT", "ATTDEF", "DIMENSION", "LEADER", "MULTILEADER", "MLEADER", "VIEWPORT")
CURVE_ERROR = 0.002  # of a curve's size
LIKELY_WIDTHS_M = (3.0, 2000.0)  # of a drawing whose units nobody has confirmed
USUAL_WIDTH_M = 25.0
SURVEY_FEET = 21  # a code of $INSUNITS for which the library has no factor
SURVEY_FOOT_M = 1200 / 3937
VERTICES_PER_SHAPE = 10  # towards the limit on shapes, a long polyline counts as several

logging.getLogger("ezdxf").addHandler(logging.NullHandler())  # it reports each repair that it makes


def read_dxf(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path)
    data = read_bytes(path)
    try:
        document = _document(data)
        strokes = Layers(file, settings, document).strokes()
    except InputError:
        raise
    except Exception as error:  # a damaged file makes the library fail in every way
        raise InputError(f"{path}: not a readable DXF file ({error}); export it again.") from error

    if file.problems and not strokes:
        return file

    drawing.add_strokes(file, strokes)
    is_survey = (settings.crs or LOCAL).lower() != LOCAL and not (
        settings.scale_keys or settings.control_points
    )
    if is_survey or not file.features:
        return file  # already in the coordinates of the site file's system

    west, south, east, north = shapely.total_bounds([feature.shape for feature in file.features])
    size = max(east - west, north - south)
    unit_m = (
        drawing.stated_unit_m(file, settings, east - west)
        or _likely_unit_m(file, document.units, size)
        or drawing.control_point_unit_m(settings)
    )
    if unit_m is None:
        raise _unclear_units(path, document.units, size)
    return drawing.bring_to_metres(file, Scale(drawing.require_possible(file, unit_m, size)))


def _document(data: bytes) -> Drawing:
    if data.startswith(b"AutoCAD Binary DXF"):
        return Drawing.load(binary_tags_loader(data))

    # The library takes "SECTION " for another word, and passes over a section that never ends.
    data = b"\n".join(line.rstrip() for line in data.splitlines())
    if not re.search(rb"\n(ENDSEC|EOF)\b", data.partition(b"\nENTITIES\n")[2] or data):
        raise ValueError("it is cut short, or is not DXF text")
    return recover.read(io.BytesIO(data))[0]


def _declared(code: int, size: float) -> tuple[float | None, str]:
    """The metres in one unit, and a sentence that says so."""
    if code == SURVEY_FEET:
        name, unit_m = "US survey feet", SURVEY_FOOT_M
    elif 0 < code < len(units.METER_FACTOR) and (per_metre := units.METER_FACTOR[code]):
        name, unit_m = units.unit_name(code).lower(), 1 / per_metre
    else:
        return None, "it does not say what its units are"
    return unit_m, f"its units are given as {name}, which makes it {size * unit_m:,.2f} m across"


def _likely_unit_m(file: MapFile, code: int, size: float) -> float | None:
    """Programs write a default here whatever was drawn, so it counts only if it gives a likely building."""
    unit_m, sentence = _declared(code, size)
    if unit_m is None or not _is_likely(size * unit_m):
        return None
    file.warnings.append(f"{file.path}: {sentence}; if that is wrong, set units under [map].")
    return unit_m


def _unclear_units(path: Path, code: int, size: float) -> InputError:
    widths_m = {name: size * unit_m for name, unit_m in UNITS_M.items()}
    likely = [
        f"{width_m:,.1f} m in {shown(name)}" for name, width_m in widths_m.items() if _is_likely(width_m)
    ]
    likeliest = min(widths_m, key=lambda name: abs(np.log((widths_m[name] or 1) / USUAL_WIDTH_M)))
    return InputError(
        f"{path}: {_declared(code, size)[1]}. "
        f"It would be {', '.join(likely) or 'of no likely size in any unit'}; "
        f"{how_to_set('units', shown(likeliest))}, or another."
    )


def _is_likely(width_m: float) -> bool:
    return LIKELY_WIDTHS_M[0] <= width_m <= LIKELY_WIDTHS_M[1]


class Layers:
    """Walks the model space, with its blocks expanded."""

    def __init__(self, file: MapFile, settings: ReadingSettings, document: Any) -> None:
        self._file = file
        self._rules = RoleRules(file, settings)
        self._document = document
        self._sizes: dict[str, int] = {}
        self._frozen = {each.dxf.name.lower() for each in document.layers if each.is_frozen()}
        self._hidden = self._frozen | {each.dxf.name.lower() for each in document.layers if each.is_off()}

    def strokes(self) -> list[tuple[Stroke, str]]:
        space = self._document.modelspace()
        if self._size_of(space, 0) > drawing.MOST_SHAPES:
            raise InputError(
                f"{self._file.path}: its blocks expand to more than {drawing.MOST_SHAPES:,} shapes; "
                "export only the walls."
            )

        entities = list(self._expanded(space, "0"))
        drawn_layers = dict.fromkeys(layer for each, layer in entities if each.dxftype() not in WRITING)
        roles = self._roles(list(drawn_layers))
        self._file.groups += counted_groups(
            (layer, None, LINE) for each, layer in entities if layer not in roles and each.dxftype() in LINES
        )

        found, unread = [], []
        vertices = 0
        for entity, layer in entities:
            if (role := roles.get(layer)) is None:
                if _is_external(entity) and layer.lower() not in self._hidden:
                    unread.append(f"the external reference {shown(entity.dxf.name)}")
                continue
            strokes = list(_strokes(entity, layer, POINT in ROLES[role]))
            found += [(stroke, role) for stroke in strokes]
            if not strokes and entity.dxftype() not in (*LINES, *WRITING, "POINT"):
                unread.append(entity.dxftype())
            vertices += sum(len(stroke.points) for stroke in strokes)
            require_few_vertices(vertices, self._file.path)

        if unread:
            self._file.warnings.append(
                f"{self._file.path}: could not read {counted(len(unread), 'shape')} "
                f"({some_of(sorted(set(unread)))}); explode them into lines, and bind external references."
            )
        return found

    def _size_of(self, entities: Iterable[Any], depth: int) -> int:
        """Counted before anything is expanded."""
        if depth > drawing.MOST_NESTING:
            raise InputError(f"{self._file.path}: its blocks hold each other without end; export it again.")
        total = 0
        for entity in entities:
            if entity.dxftype() != "INSERT":
                total += 1
                if entity.dxftype() in ("LWPOLYLINE", "POLYLINE"):
                    total += len(entity) // VERTICES_PER_SHAPE
                continue
            if (name := entity.dxf.name) not in self._sizes:
                self._sizes[name] = self._size_of(entity.block() or (), depth + 1)
            copies = max(1, entity.dxf.row_count) * max(1, entity.dxf.column_count)
            total += copies * (1 + self._sizes[name])
        return total

    def _expanded(self, entities: Iterable[Any], outer_layer: str) -> Iterator[tuple[Any, str]]:
        """What a block has on layer 0 belongs to the layer on which the block was put."""
        for entity in entities:
            if entity.dxf.hasattr("invisible") and entity.dxf.invisible:  # a dynamic block's other states
                continue
            own = entity.dxf.get("layer", "0") if entity.dxf.is_supported("layer") else "0"
            layer = outer_layer if own == "0" else own
            if entity.dxftype() == "INSERT" and len(entity.block() or ()) and self._opens_blocks(layer):
                for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                    yield from self._expanded(copy.virtual_entities(), layer)
            elif entity.dxftype() == "MLINE":
                yield from ((line, layer) for line in entity.virtual_entities())
            else:
                yield entity, layer

    def _opens_blocks(self, layer: str) -> bool:
        """A frozen layer hides the whole of a block, and on a layer of points a block is only a symbol."""
        stated = self._rules.for_names(layer)
        if not stated and layer.lower() in self._frozen:
            return False
        role = stated or role_from_name(layer, in_drawing=True)
        return role not in ROLES or ROLES[role][0] != POINT

    def _roles(self, layers: list[str]) -> dict[str, str]:
        stated = {layer: role for layer in layers if (role := self._rules.for_names(layer))}
        hidden = [layer for layer in layers if layer not in stated and layer.lower() in self._hidden]
        guessed = [layer for layer in layers if layer not in stated and layer not in hidden]
        usual = {layer: role for layer in guessed if (role := role_from_name(layer, in_drawing=True))}
        unnamed = [layer for layer in guessed if layer not in usual]

        other_trades = _other_trades(usual, layers)
        roles = {
            layer: role
            for layer, role in (usual | stated).items()
            if role != IGNORE and layer not in other_trades
        }

        # Pillars alone are no floor plan, but buildings alone are a site.
        if not any(
            layer in stated or role == "wall" or role_from_name(layer) for layer, role in roles.items()
        ):
            if len(unnamed + hidden) != 1:
                self._file.problems.append(self._no_walls_problem(unnamed + hidden))
                return {}
            roles[(unnamed + hidden)[0]] = "wall"

        for why, group in (
            ("of another trade", other_trades),
            ("of doors, furniture or notes", [layer for layer in usual if usual[layer] == IGNORE]),
            ("switched off or frozen", hidden),
            ("with no role", unnamed),
        ):
            self._tell_left_out([layer for layer in group if layer not in roles], why)
        return roles

    def _no_walls_problem(self, layers: list[str]) -> str:
        names = some_of([shown(_short(layer)) for layer in layers], 40) or "none is left"
        fix = (
            how_to_give_role(_short(layers[0]), "wall") if layers else "export the model space with its walls"
        )
        return f"{self._file.path}: no layer is named as walls ({names}); {fix}."

    def _tell_left_out(self, layers: list[str], why: str) -> None:
        if not layers:
            return
        names = some_of([shown(_short(layer)) for layer in layers], SHOWN_LAYERS)
        walls = [_short(layer) for layer in layers if "wall" in layer.lower()]
        fix = f"; if walls are missing, {how_to_give_role(walls[0], 'wall')}" if walls else ""
        self._file.warnings.append(
            f"{self._file.path}: left out {counted(len(layers), 'layer')} {why} ({names}){fix}."
        )


def _other_trades(roles: dict[str, str], layers: list[str]) -> list[str]:
    """In the usual CAD naming, A- is the architect's. Other trades' walls are foundations and fittings."""
    if not any(re.search(r"(^|[$|])A-WALL", layer.upper()) for layer in layers):
        return []
    walls = [layer for layer, role in roles.items() if role == "wall"]
    return [layer for layer in walls if re.search(r"(^|[$|])[B-HJ-Z]-", layer.upper())]


def _is_external(entity: Any) -> bool:
    block = entity.block() if entity.dxftype() == "INSERT" else None
    return block is not None and bool(block.block_record.is_xref)


def _short(layer: str) -> str:
    return layer.rpartition("$")[2]


def _strokes(entity: Any, layer: str, as_points: bool) -> Iterator[Stroke]:
    kind = entity.dxftype()
    handle = (entity.origin_of_copy or entity).dxf.handle
    label = f"{kind} {handle or 'in a block'} on layer {shown(_short(layer))}"

    if as_points and kind in ("POINT", "INSERT"):
        place = entity.dxf.location if kind == "POINT" else entity.ocs().to_wcs(entity.dxf.insert)
        properties = tidy_properties((each.dxf.tag, each.dxf.text) for each in getattr(entity, "attribs", ()))
        yield Stroke(np.array([(place.x, place.y)]), label, _short(layer), properties)
    elif kind == "POLYLINE" and (entity.is_polygon_mesh or entity.is_poly_face_mesh):
        for face in entity.virtual_entities():
            yield from _strokes(face, layer, as_points)
    elif kind in (*LINES, "HATCH"):
        paths = outlines.from_hatch(entity) if kind == "HATCH" else [outlines.make_path(entity)]
        for outline in paths:
            corners = np.array([(point.x, point.y) for point in outline.control_vertices()])
            if len(corners) and (size := np.ptp(corners, axis=0).max()) > 0:
                flat = outline.flattening(size * CURVE_ERROR, segments=2)
                yield Stroke(np.array([(point.x, point.y) for point in flat]), label, _short(layer))
