"""Pieces of the messages about bad input."""

import difflib
import json
from collections.abc import Iterable, Sequence

from pydantic_core import ErrorDetails

NAMES_SHOWN = 8
MAX_PROBLEMS = 40
MAX_SHOWN_CHARACTERS = 60

EXPECTED = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "string": "text in quotes",
    "tuple": "a list",
    "list": "a list",
    "model": "a table of keys and values",
    "dict": "a table of keys and values",
    "dataclass": "a table of keys and values",
}


def shown(value: object) -> str:
    """A user's value as their file has it, on one line and cut short."""
    text = json.dumps(value, ensure_ascii=False, default=str).encode(errors="replace").decode()
    return text if len(text) <= MAX_SHOWN_CHARACTERS else text[:MAX_SHOWN_CHARACTERS] + "…"


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` is most likely a misspelling of, if any is near enough."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=cutoff)
    return by_lower_case[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The end of a sentence about a `word` that is not among the `choices`."""
    choices = list(choices)
    if match := nearest(word, choices):
        return f"did you mean {shown(match)}?"
    return f"use one of {some_of([shown(choice) for choice in choices], 12)}." if choices else "remove it."


def counted(count: int, noun: str) -> str:
    """`1 node`, `1,200 nodes` or `2 pitches`."""
    ending = "es" if noun.endswith(("ch", "sh", "ss", "x")) and not noun.endswith("epoch") else "s"
    return f"{count:,} {noun}{'' if count == 1 else ending}"


def listed(names: Sequence[str]) -> str:
    """`a, b and c`, cut short where there are many."""
    if len(names) > NAMES_SHOWN:
        return f"{', '.join(names[:NAMES_SHOWN])} and {len(names) - NAMES_SHOWN} more"
    all_but_last = ", ".join(names[:-1])
    return " and ".join(part for part in (all_but_last, *names[-1:]) if part)


def some_of(names: Sequence[str], limit: int = 3) -> str:
    """`a, b, c and 4 more`."""
    rest = f" and {len(names) - limit:,} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + rest


def capped(problems: Sequence[str]) -> list[str]:
    """As many problems as someone will read."""
    if len(problems) <= MAX_PROBLEMS:
        return list(problems)
    return [*problems[:MAX_PROBLEMS], f"and {counted(len(problems) - MAX_PROBLEMS, 'more problem')}."]


def complaint(name: str, error: ErrorDetails) -> str:
    """One of pydantic's errors about the value called `name`, as a sentence."""
    if error["type"] == "missing":
        return f"{name} is missing; add it."
    if error["type"] in ("value_error", "assertion_error"):
        return f"{name}: {error['msg'].split(', ', 1)[-1].rstrip('.')}."
    if error["type"] in ("too_short", "string_too_short"):
        return f"{name} must not be empty."

    expected = EXPECTED.get(error["type"].split("_")[0]) or error["msg"].removeprefix("Input should be ")
    return f"{name} must be {expected}, not {shown(error['input'])}."
