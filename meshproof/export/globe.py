"""KML for Google Earth and My Maps, and GPX waypoints for a handheld GPS."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import shapely

from meshproof.export.words import facts_of, title_of
from planner.core.errors import InputError
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site

NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
COLOURS = {  # alpha, blue, green, red; for the line or icon, and for the fill
    "area": ("ffffffff", "00ffffff"),
    "link": ("ffb27200", "00ffffff"),
    "uncovered": ("ff005ed5", "80005ed5"),
    "node": ("ffe9b456", "00ffffff"),
    "gateway": ("ff009fe6", "00ffffff"),
}


def kml(site: Site, plan: Plan) -> str:
    require_globe(site, "KML")
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = add_element(root, "Document")
    add_element(document, "name", title_of(site, plan))
    for role, (line, fill) in COLOURS.items():
        style = add_element(document, "Style", id=role)
        for kind, colour in (("IconStyle", line), ("LineStyle", line), ("PolyStyle", fill)):
            add_element(add_element(style, kind), "color", colour)

    nodes = _folder(document, "Nodes")
    for node in plan.nodes:
        role = "gateway" if node.gateway else "node"
        _placemark(nodes, site, node.id, role, _through(site, [node]), {"role": role, **facts_of(site, node)})

    links = _folder(document, "Links")
    for a, b in plan.links:
        _placemark(links, site, f"{a}–{b}", "link", _through(site, [plan.by_id[a], plan.by_id[b]]))

    _placemark(_folder(document, "Boundary"), site, site.name, "area", site.area)
    if plan.uncovered:
        uncovered = _folder(document, "Uncovered")
        for part in plan.uncovered:
            _placemark(uncovered, site, part.reason, "uncovered", part.shape)
    return _text_of(root)


def gpx(site: Site, plan: Plan) -> str:
    require_globe(site, "GPX")
    root = Element("gpx", version="1.1", creator="meshproof", xmlns="http://www.topografix.com/GPX/1/1")
    add_element(add_element(root, "metadata"), "name", title_of(site, plan))
    for node in plan.nodes:
        longitude, latitude = site.frame.from_metres(node.xy)[0]
        waypoint = add_element(root, "wpt", lat=f"{latitude:.9f}", lon=f"{longitude:.9f}")
        add_element(waypoint, "name", node.id)
        add_element(
            waypoint, "desc", ", ".join(f"{key} {value}" for key, value in facts_of(site, node).items())
        )
        add_element(waypoint, "sym", "Flag, Red" if node.gateway else "Flag, Blue")
        add_element(waypoint, "type", "gateway" if node.gateway else "node")
    return _text_of(root)


def _through(site: Site, nodes: Sequence[Node]) -> shapely.Geometry:
    """A point or a line. With mounts, z is each node's height above the ground."""
    places = [(*node.xy, site.height_m(node)) if site.mounts else node.xy for node in nodes]
    return shapely.Point(places[0]) if len(places) == 1 else shapely.LineString(places)


def require_globe(site: Site, name: str, instead: str = "export csv or sheets") -> None:
    if site.frame.is_local:
        raise InputError(
            f"{site.path}: {name} needs places on the globe, and this site is in local metres; "
            f"tie it to the globe with two [[map.tie]] tables and plan again, or {instead}."
        )


def add_element(parent: Element, tag: str, text: object = None, /, **attributes: str) -> Element:
    element = SubElement(parent, tag, attributes)
    element.text = None if text is None else NOT_XML.sub("\ufffd", str(text))
    return element


def _folder(document: Element, name: str) -> Element:
    folder = add_element(document, "Folder")
    add_element(folder, "name", name)
    return folder


def _placemark(
    folder: Element,
    site: Site,
    name: str,
    style: str,
    shape: shapely.Geometry,
    data: Mapping[str, object] = {},
) -> None:
    placemark = add_element(folder, "Placemark")
    add_element(placemark, "name", name)
    if data:  # a viewer shows a description as HTML, and without one it would show the data so
        lines = [html.escape(f"{key}: {value}") for key, value in data.items()]
        add_element(placemark, "description", "<br>".join(lines))
    add_element(placemark, "styleUrl", f"#{style}")

    if data:
        extended = add_element(placemark, "ExtendedData")
        for key, value in data.items():
            add_element(add_element(extended, "Data", name=key), "value", value)

    if shape.has_z:
        _raised_geometry(placemark, site, shape)
        return
    on_globe = shapely.orient_polygons(site.frame.shape_from_metres(shape))
    parts = shapely.get_parts(shapely.get_parts(on_globe))  # twice, since a collection may hold multi-parts
    holder = placemark if len(parts) == 1 else add_element(placemark, "MultiGeometry")
    for part in parts:
        _geometry(holder, part)


def _raised_geometry(parent: Element, site: Site, shape: shapely.Geometry) -> None:
    element = add_element(parent, shape.geom_type)
    if shape.geom_type == "Point":
        add_element(element, "extrude", 1)  # a line down to the ground
    add_element(element, "altitudeMode", "relativeToGround")

    places = shapely.get_coordinates(shape, include_z=True)
    on_globe = zip(site.frame.from_metres(places[:, :2]), places[:, 2], strict=True)
    add_element(
        element, "coordinates", " ".join(f"{x:.9f},{y:.9f},{height_m:g}" for (x, y), height_m in on_globe)
    )


def _geometry(parent: Element, shape: shapely.Geometry) -> None:
    element = add_element(parent, shape.geom_type)
    if shape.geom_type != "Polygon":
        _coordinates(element, shape.coords)
        return
    for number, ring in enumerate(shapely.get_rings(shape)):
        side = add_element(element, "innerBoundaryIs" if number else "outerBoundaryIs")
        _coordinates(add_element(side, "LinearRing"), ring.coords)


def _coordinates(parent: Element, points: Iterable[tuple[float, float]]) -> None:
    add_element(
        parent, "coordinates", " ".join(f"{longitude:.9f},{latitude:.9f}" for longitude, latitude in points)
    )


def _text_of(root: Element) -> str:
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'
