"""Changing keys of a site file, and leaving every comment and all else as the user wrote it."""

import tomllib
from collections.abc import Mapping
from typing import Any

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import AoT, Array, Item, Null, Table, Whitespace

from planner.core.errors import InputError
from planner.settings.section import Place

# A number in a place picks one of a repeated table, and is passed over where there is only one.
Edits = Mapping[Place, object]  # None removes a key or a table


def edited(text: str, edits: Edits) -> str:
    for place, value in edits.items():
        if value_at(tomllib.loads(text), place) != value:
            text = _with_one_edit(text, place, value)
    return text


def value_at(tables: Any, place: Place) -> Any:
    """None where there is none."""
    for part in place:
        if isinstance(part, str):
            tables = tables.get(part) if isinstance(tables, dict) else None
        elif isinstance(tables, list):
            tables = tables[part] if part < len(tables) else None
    return tables


def _with_one_edit(text: str, place: Place, value: object) -> str:
    """The outcome is read again, since TOML can be written in ways that tomlkit edits wrongly."""
    expected = tomllib.loads(text)
    try:
        _apply(expected, place, value)
        document = tomlkit.parse(text if text.endswith("\n") else text + "\n")
        _apply(document, place, value)
        if tomllib.loads(changed := tomlkit.dumps(document)) == expected:
            return changed
    except (TOMLKitError, ValueError, TypeError, LookupError, AttributeError):
        pass
    key = ".".join(part for part in place if isinstance(part, str))
    raise InputError(f"site.toml: is written in a way that cannot be changed safely; set {key} in an editor.")


def _apply(table: Any, place: Place, value: object) -> None:
    part, rest = place[0], place[1:]
    if isinstance(part, int):
        _apply(table[part] if isinstance(table, list) else table, rest, value)
    elif part not in table:
        for key in reversed(rest):
            value = {key: value} if isinstance(key, str) else value
        _add(table, part, value)
    elif rest:
        _apply(table[part], rest, value)
    elif value is None:
        _remove(table, part)
    elif isinstance(table[part], Array) and isinstance(value, list):
        _match(table[part], value)
    else:
        table[part] = value


def _add(table: Any, key: str, value: object) -> None:
    """The comments at a table's end mostly introduce the next one, so they stay at the end."""
    if not isinstance(table, Table):
        table[key] = value
        return

    body = _innermost(table).body
    start = len(body)
    while start and body[start - 1][0] is None:
        start -= 1
    gaps = [at for at in range(start, len(body)) if isinstance(body[at][1], Whitespace)]
    start = next(iter(gaps), start)
    tail = body[start:]
    del body[start:]

    table[key] = value
    _innermost(table).body.extend(tail)


def _innermost(table: Table) -> Container:
    """Of the table or subtable that ends last."""
    last = next((item for key, item in reversed(table.value.body) if key is not None), None)
    last = last[-1] if isinstance(last, AoT) else last
    return _innermost(last) if isinstance(last, Table) else table.value


def _remove(table: Any, key: str) -> None:
    """What has a comment is commented out, and so keeps it."""
    container = table.value if isinstance(table, Table) else table
    entries = container.body if isinstance(container, Container) else []
    found = [(at, item) for at, (name, item) in enumerate(entries) if name is not None and name.key == key]
    kept = [(at, _commented_out(key, item)) for at, item in found]
    del table[key]
    for at, text in kept:
        if text and isinstance(entries[at][1], Null):
            entries[at] = (None, Whitespace(text, fixed=True))


def _commented_out(key: str, item: Item) -> str:
    if isinstance(item, Table):
        lines = [
            f"[{item.display_name or key}]  {item.trivia.comment}".rstrip(),
            *item.as_string().splitlines(),
        ]
    else:
        lines = f"{tomlkit.key(key).as_string()} = {item.as_string()}  {item.trivia.comment}".splitlines()
    if not any("#" in line for line in lines):
        return ""
    return "".join(f"{line}\n" if line.lstrip()[:1] in ("", "#") else f"# {line}\n" for line in lines)


def _match(array: Array, wanted: list[object]) -> None:
    """In place, since each of its lines may have a comment."""
    for at in reversed(range(len(array))):
        if array[at] not in wanted:
            del array[at]
    array.extend(each for each in wanted if each not in array)
