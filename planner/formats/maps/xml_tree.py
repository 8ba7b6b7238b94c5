"""XML as a small tree that knows its lines. It fetches nothing, and cannot be made to grow without bound."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.parsers import expat

from planner.core.errors import InputError

MAX_DEPTH = 100
MAX_ELEMENTS = 5_000_000
LONGEST_ENTITY = 100  # Illustrator names its namespaces with short ones


@dataclass(slots=True, eq=False)
class Element:
    """Names are in lower case, and have lost their prefixes."""

    tag: str
    attributes: dict[str, str]
    line: int
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def text_of(self, tag: str) -> str:
        """Of the first such child."""
        return next((child.text for child in self.children if child.tag == tag), "")

    def below(self, *tags: str) -> Iterator["Element"]:
        """Descendants with one of these tags, or all of them, in the file's order."""
        waiting = self.children[::-1]
        while waiting:
            element = waiting.pop()
            waiting += element.children[::-1]
            if not tags or element.tag in tags:
                yield element


def parse_xml(text: str, path: Path, root_tag: str) -> Element:
    root = _Builder(path, text).root
    if root.tag != root_tag:
        raise InputError(f"{path}: starts with <{root.tag}> and not <{root_tag}>; export it again.")
    return root


class _Builder:
    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._open = [Element("", {}, 0)]
        self._count = 0
        self._skipped_lines = text[: text.find("<")].count("\n")  # XML allows none before its declaration

        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = lambda _: self._open.pop()
        self._parser.CharacterDataHandler = lambda piece: self._open[-1].pieces.append(piece)
        self._parser.EntityDeclHandler = self._validate_entity
        self._parser.AttlistDeclHandler = self._validate_default
        try:
            self._parser.Parse(text.lstrip(), True)
        except (expat.ExpatError, UnicodeError) as error:
            reason = expat.ErrorString(self._parser.ErrorCode) or "a character that is not text"
            raise self._error(f"not valid XML ({reason})") from error
        self.root = self._open[0].children[0]

    @property
    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines

    def _error(self, problem: str) -> InputError:
        return InputError(f"{self._path}, line {self._line}: {problem}; export the file again.")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self._count += 1
        if len(self._open) > MAX_DEPTH or self._count > MAX_ELEMENTS:
            raise self._error(f"nested more than {MAX_DEPTH} deep, or has over {MAX_ELEMENTS:,} elements")

        plain = {_plain(key): value for key, value in attributes.items()}
        element = Element(_plain(name), plain, self._line)
        self._open[-1].children.append(element)
        self._open.append(element)

    def _validate_entity(self, name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        if is_parameter or value is None or len(value) > LONGEST_ENTITY or "&" in value or "<" in value:
            raise self._error("this XML entity is refused, because it could expand without bound")

    def _validate_default(
        self, element: str, attribute: str, kind: str, default: str | None, *_: object
    ) -> None:
        if default and len(default) > LONGEST_ENTITY:
            raise self._error("this default attribute is refused, because it could expand without bound")


def _plain(name: str) -> str:
    return name.rpartition(":")[2].lower()
