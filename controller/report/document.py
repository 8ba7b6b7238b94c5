"""What the report says, apart from how it looks. The HTML and the PDF are both made from a `Document`.

All text is kept as spans of plain characters, so that no name can be taken for markup in either.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from controller.verification.measurements.result import Verdict

Style = Literal["plain", "name", "code", "strong", "muted", "remark", "pass", "fail", "not_tested"]

BADGES = {"pass": "✓ pass", "fail": "✗ fail", "not_tested": "? not tested"}
_COMMAND = re.compile(r"`([\w\[][ -_a-~]*)`", re.ASCII)


class Span(NamedTuple):
    text: str
    style: Style = "plain"  # a "name" is a user's, in any script and direction; a verdict is a badge


Text = tuple[Span, ...]
Piece = str | Span | Text


def text(*pieces: Piece) -> Text:
    spans: list[Span] = []
    for piece in pieces:
        spans += [Span(piece)] if isinstance(piece, str) else [piece] if isinstance(piece, Span) else piece
    return tuple(Span(_printable(each.text), each.style) for each in spans if each.text)


def name(words: str) -> Span:
    return Span(words, "name")


def prose(sentence: str) -> Text:
    """Our sentences mark commands and keys with backticks."""
    pieces = _COMMAND.split(sentence)
    return text(*(Span(piece, "code" if at % 2 else "plain") for at, piece in enumerate(pieces)))


def remark(sentence: str) -> Text:
    return text(Span(" " + _COMMAND.sub(r"\1", sentence), "remark")) if sentence else ()


def badge(verdict: Verdict) -> Span:
    return Span(BADGES[verdict], verdict)


def number(value: object, pattern: str = "{:,.1f}") -> str:
    return "–" if value is None else pattern.format(value)


def _printable(words: str) -> str:
    """A control character becomes a space, and half a character the mark for one that is unknown."""
    if words.isprintable():
        return words
    stand_ins = {"Cc": " ", "Zl": " ", "Zp": " ", "Cs": "\ufffd"}
    return "".join(stand_ins.get(unicodedata.category(each), each) for each in words)


@dataclass(frozen=True)
class Heading:
    title: str
    kind: str = "heading"


@dataclass(frozen=True)
class Paragraph:
    text: Text
    kind: str = "paragraph"


@dataclass(frozen=True)
class Items:
    entries: Sequence[Text]
    is_numbered: bool = False
    kind: str = "items"


@dataclass(frozen=True)
class Shares:
    """A few figures, set large, each under its label."""

    figures: Sequence[tuple[str, str]]
    kind: str = "shares"


@dataclass(frozen=True)
class Picture:
    svg: str
    description: str
    kind: str = "picture"


@dataclass(frozen=True)
class Table:
    """The first cell of a row names it."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Text]]
    wrapping: Sequence[int]  # the columns that hold sentences
    kind: str = "table"


Block = Heading | Paragraph | Items | Shares | Picture | Table


def paragraph(*pieces: Piece) -> Paragraph:
    return Paragraph(text(*pieces))


def table(headings: Sequence[str], rows: Iterable[Sequence[Piece]], wrapping: Sequence[str] = ()) -> Table:
    cells = [[text(cell) for cell in row] for row in rows]
    return Table(headings, cells, [at for at, heading in enumerate(headings) if heading in wrapping])


@dataclass(frozen=True)
class Signer:
    role: str
    name: Text


@dataclass(frozen=True)
class Cover:
    """Page one: all that someone who signs must see."""

    notice: Text
    title: Text
    subtitle: str
    simulated: Text  # empty for real evidence
    particulars: Sequence[tuple[str, Text]]  # who and when, in two columns
    verdict: Verdict
    headline: str
    lead: str
    fixes: Sequence[Text]
    requirements: Table
    proofs: Sequence[tuple[str, Text]]  # the program's version, hashes and the signer's fingerprint
    declaration: str
    signers: Sequence[Signer]


@dataclass(frozen=True)
class Document:
    title: str
    running_head: str  # on every printed page
    cover: Cover
    blocks: Sequence[Block]
