"""OpenStreetMap XML, as openstreetmap.org, Overpass, JOSM and osmium write it."""

import math
from pathlib import Path
from xml.parsers import expat

import shapely

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.features import MapFile
from planner.formats.maps.osm_shapes import Attributes, Document, Position, Relation, Way, add_features
from planner.formats.maps.source import text_of
from planner.formats.maps.xml_tree import MAX_DEPTH
from planner.model.frame import WGS84
from planner.settings.map import ReadingSettings


def read_osm(path: Path, settings: ReadingSettings) -> MapFile:
    file = MapFile(path, crs=WGS84, can_be_local=False)
    return add_features(file, Parser(path, text_of(file, settings)).document, settings)


class Parser:
    """Builds no tree, since a town's export has millions of elements."""

    def __init__(self, path: Path, text: str) -> None:
        self.document = Document()
        self._path = path
        self._depth = 0
        self._element: Way | Relation | None = None
        self._node: str | None = None
        self._is_repeat = False  # whether the file gave this element's points or members before
        self._way = Way()  # takes the next <nd>: a way, or a relation's member
        self._parse(text)

    def _parse(self, text: str) -> None:
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.EntityDeclHandler = self._parser.AttlistDeclHandler = self._refuse_entity
        self._skipped_lines = text[: text.find("<")].count("\n")  # XML allows none before its declaration

        try:
            self._parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            raise self._error(f"not valid XML ({expat.ErrorString(error.code)})") from error
        except KeyError as error:
            raise self._error(f"an element has no {error.args[0]} attribute") from error

    def _error(self, problem: str) -> InputError:
        line = self._parser.CurrentLineNumber + self._skipped_lines
        return InputError(f"{self._path}, line {line}: {problem}; export the map from OpenStreetMap again.")

    def _refuse_entity(self, *_: object) -> None:
        raise self._error("XML entities are refused, because they can expand without bound")

    def _refuse_failed_query(self, remark: str) -> None:
        """A query that runs out of time or memory still gives a valid file, with part of the map."""
        if "runtime error" in remark:
            raise self._error(f"Overpass stopped before the map was complete ({shown(remark.strip())})")

    def _start(self, name: str, attributes: Attributes) -> None:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise self._error(f"nested more than {MAX_DEPTH} deep")
        if self._depth == 1 and name != "osm":
            raise self._error(f"the file starts with <{name}> and not <osm>")
        if self._depth == 2:
            self._start_element(name, attributes)
        elif self._node is not None and name == "tag":
            node = self.document.tagged_nodes.setdefault(self._node, Way([self._node]))
            self._add_detail(node, name, attributes)
        elif self._element is not None:
            self._add_detail(self._element, name, attributes)

    def _end(self, name: str) -> None:
        self._depth -= 1

    def _start_element(self, name: str, attributes: Attributes) -> None:
        self._element = self._node = self._parser.CharacterDataHandler = None
        if attributes.get("action") == "delete" or attributes.get("visible") == "false":
            return

        if name == "node":
            self.document.nodes[attributes["id"]] = self._position(attributes)
            self._node = attributes["id"]
        elif name == "way":
            # Overpass lists a way again, without its tags, where a relation refers to it.
            self._element = self._way = self.document.ways.setdefault(attributes["id"], Way())
            self._is_repeat = bool(self._way.points)
        elif name == "relation":
            self._element = relation = self.document.relations.setdefault(attributes["id"], Relation())
            self._is_repeat = bool(relation.members)
        elif name == "remark":
            self._parser.CharacterDataHandler = self._refuse_failed_query
        elif name == "bounds":
            corners = (*self._position(attributes, "min"), *self._position(attributes, "max"))
            self.document.bounds.append(shapely.box(*corners))

    def _add_detail(self, element: Way | Relation, name: str, attributes: Attributes) -> None:
        if name == "tag":
            element.tags[attributes["k"]] = attributes["v"]
        elif self._is_repeat:
            return
        elif name == "nd":
            inline = "lat" in attributes
            self._way.points.append(self._position(attributes) if inline else attributes.get("ref", ""))
        elif name == "member" and isinstance(element, Relation):
            self._way = Way()
            if attributes["type"] == "way":
                element.members.append((attributes["ref"], attributes.get("role", ""), self._way))

    def _position(self, attributes: Attributes, prefix: str = "") -> Position:
        longitude, latitude = attributes[f"{prefix}lon"], attributes[f"{prefix}lat"]
        try:
            position = float(longitude), float(latitude)
        except ValueError:
            position = math.nan, math.nan

        if not (abs(position[0]) <= 180 and abs(position[1]) <= 90):
            raise self._error(f"lat={shown(latitude)} lon={shown(longitude)} is no place on Earth")
        return position
