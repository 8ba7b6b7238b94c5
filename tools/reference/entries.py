"""One line of the reference: some names, the facts that their definition gives, and a description."""

import inspect
import re
from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any, NamedTuple

UNLIMITED = 1e6  # a limit or a default this large only stands for "any"
ALMOST_ZERO = 1e-9


class UndocumentedError(Exception):
    """Something that users meet has no description, or no place in the manual."""


class Entry(NamedTuple):
    name: str
    description: str
    facts: tuple[str, ...] = ()
    default: str = ""

    def written(self) -> "Entry":
        """With its default after an equals sign, or else in words among its facts."""
        if not self.default:
            return self
        if " " in self.name + self.default:
            return Entry(self.name, self.description, (*self.facts, f"default: {self.default}"))
        return Entry(f"{self.name}={self.default}", self.description, self.facts)


def bullets(entries: Iterable[Entry]) -> str:
    """Neighbours of which the same is said share a line."""
    lines = []
    written = map(Entry.written, entries)
    for (description, facts), group in groupby(written, lambda entry: (entry.description, entry.facts)):
        names = ", ".join(f"`{entry.name}`" for entry in group)
        in_brackets = f" ({', '.join(facts)})" if facts else ""
        lines.append(f"- {names}{in_brackets}: {description}")
    return "\n".join(lines)


def blocks(*texts: str) -> str:
    return "\n\n".join(filter(None, texts))


def prose(text: str | None, subject: str, owner: Any = None) -> str:
    """On one line. A constant of the owner's module, written as `NAME`, gives way to its value."""
    if not text or not text.strip():
        raise UndocumentedError(f"{subject} has no description; give it a docstring or a help text.")
    constants = vars(inspect.getmodule(owner)) if owner else {}

    def value_of(match: re.Match[str]) -> str:
        value = constants.get(match[1])
        if isinstance(value, Mapping):
            return ", ".join(f"`{key}` {number(each)}" for key, each in value.items())
        return number(value) if isinstance(value, int | float) else match[0]

    return re.sub(r"`([A-Z][A-Z0-9_]+)`", value_of, " ".join(text.split()))


def first_paragraph(text: str | None) -> str:
    return inspect.cleandoc(text or "").partition("\n\n")[0]


def number(value: float) -> str:
    return f"{value:g}"


def limits(
    ge: float | None = None, gt: float | None = None, le: float | None = None, lt: float | None = None
) -> list[str]:
    if ge is not None and 0 < ge <= ALMOST_ZERO:
        ge, gt = None, 0
    bounds = {"≥": ge, ">": gt, "≤": le, "<": lt}
    shown = {sign: bound for sign, bound in bounds.items() if bound is not None and abs(bound) < UNLIMITED}
    if shown.keys() == {"≥", "≤"}:
        between = "–" if shown["≥"] >= 0 else " to "
        return [number(shown["≥"]) + between + number(shown["≤"])]
    return [sign + number(bound) for sign, bound in shown.items()]
