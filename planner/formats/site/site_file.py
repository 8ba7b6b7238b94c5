"""Reading site.toml into `Settings`, with the line of every problem."""

import json
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from planner.core.errors import InputError
from planner.core.text import Warn, read_text
from planner.core.wording import complaint, nearest, shown, suggestion
from planner.formats.site.accessories import Row, misfits
from planner.formats.site.parts import Part, read_parts_list
from planner.formats.site.toml_lines import key_lines, line_of
from planner.formats.site.toml_nesting import MAX_DEPTH, line_nested_too_deeply
from planner.settings.map import PartsSettings
from planner.settings.section import Place
from planner.settings.site import Settings

FORMAT = 1
REPEATABLE_TABLES = ("coverage", "device", "mount", "route")
MISSING_TABLES: dict[Place, str] = {
    ("map",): 'there is no [map] table; add one, with file = "your-map.geojson".',
    ("device",): "there is no [[device]] table; add one, with a name and a radio_m.",
}
SYNTAX_HINTS = (
    (r"^\s*```", "remove this Markdown fence"),
    (r"[\u00a0\u200b\u3000]", "retype its spaces, as one is a special character"),
    (r"[\u2018-\u201e]", 'use straight quotes (")'),
    (r'=\s*"[^"]*\\', "write a path with / or in single quotes"),
    (r"=\s*-?\d+,\d", "write numbers with a decimal point"),
    (r"=\s*-?[\d.]+\s*[a-zA-Z%]", "write the number without a unit"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*(?!true|false)[a-zA-Z]", "put text in quotes"),
)


class SiteFile:
    """A site file's `settings` and `problems`.

    Faulty keys are left out of `settings`, so that further checks can still run and be reported with them.
    """

    def __init__(self, path: Path, warn: Warn, text: str | None = None) -> None:
        """With `text`, that stands in for the file's."""
        self.path = path
        text = read_text(path, warn) if text is None else text
        tables = _parse(path, text)
        self._lines = key_lines(text)
        self._refuse_newer(tables.get("format"))
        self.parts, self.part_rows = add_parts(tables, path.parent, warn)

        self.problems: list[str] = []
        self.faulty_tables: set[str | int] = set()
        self.settings = self._validate(tables)
        self.problems += misfits(self.part_rows, self.settings)

    def at(self, place: Place) -> str:
        """The file and line, to start a message with."""
        if len(place) > 1 and place[0] == "device" and isinstance(place[1], int) and place[1] in self.parts:
            return self.parts[place[1]].where
        line = line_of(place, self._lines)
        return f"{self.path}, line {line}" if line else str(self.path)

    def _refuse_newer(self, version: object) -> None:
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{self.at(('format',))}: this is format {version}, and this meshproof reads only "
                f"format {FORMAT}; upgrade meshproof."
            )

    def _validate(self, tables: dict[str, Any]) -> Settings:
        try:
            return _strictly(tables)
        except ValidationError as failure:
            errors = _worth_telling(failure.errors())

        errors.sort(key=lambda error: line_of(error["loc"], self._lines) or 0)
        for error in errors:
            self.problems.append(f"{self.at(error['loc'])}: {_explain(error)}")
            if place := error["loc"]:
                self.faulty_tables.add(_meant(place[:1]) or place[0])
                _remove(tables, place)

        try:
            return _strictly(tables)
        except ValidationError:
            raise InputError(*self.problems) from None


def add_parts(tables: dict[str, Any], folder: Path, warn: Warn) -> tuple[dict[int, Part], list[Row]]:
    """Put the devices of `[parts]` after the site file's own. Return them by place, and the table's rows."""
    try:
        settings = PartsSettings.model_validate(tables.get("parts"), strict=True)
    except ValidationError:
        return {}, []  # there are none, or validating the whole file reports it with its line
    if not isinstance(devices := tables.setdefault("device", []), list):
        return {}, []

    listed = read_parts_list(settings, folder, warn, needs_a_device=not devices)
    parts = dict(enumerate(listed.devices, start=len(devices)))
    devices += [part.device for part in listed.devices]
    return parts, listed.rows


def _parse(path: Path, text: str) -> dict[str, Any]:
    if text.lstrip().startswith(("{", "<")):
        raise InputError(
            f"{path}: this is not a site file; `meshproof init DIR --map FILE` makes one from a map."
        )
    if line := line_nested_too_deeply(text):
        raise InputError(
            f"{path}, line {line}: keys or brackets are nested more than {MAX_DEPTH} deep; "
            "write it as a plain key = value."
        )

    try:
        tables = tomllib.loads(text)
    except ValueError as error:
        raise InputError(_syntax_problem(path, text, str(error))) from error

    try:
        json.dumps(tables, default=str)
    except ValueError as error:  # Python reads any length of hexadecimal, but will not write it out
        line = 1 + text.count("\n", 0, max(re.finditer(r"\w+", text), key=lambda word: len(word[0])).start())
        raise InputError(f"{path}, line {line}: holds an absurd number; write the real one.") from error

    for name in REPEATABLE_TABLES:
        if isinstance(tables.get(name), dict):
            tables[name] = [tables[name]]
    return tables


def _syntax_problem(path: Path, text: str, message: str) -> str:
    found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", message)
    if not found:
        return f"{path}: not valid TOML ({message}); look for a quote or bracket that is never closed."

    line = text.split("\n")[int(found[2]) - 1]
    hint = next((hint for pattern, hint in SYNTAX_HINTS if re.search(pattern, line)), "mend that line")
    return f"{path}, line {found[2]}: not valid TOML ({found[1]}); {hint}."


def _strictly(tables: dict[str, Any]) -> Settings:
    # By way of JSON, where strict mode takes a list for a tuple but still refuses `true` for 1.
    return Settings.model_validate_json(json.dumps(tables, default=str), strict=True, by_name=False)


def _worth_telling(errors: list[ErrorDetails]) -> list[ErrorDetails]:
    """Without the echoes: one error for each key, and no "missing" for a key that is only misspelt."""
    misspelt = {
        (*error["loc"][:-1], _meant(error["loc"])) for error in errors if error["type"] == "extra_forbidden"
    }
    by_key: dict[Place, ErrorDetails] = {}
    for error in errors:
        if error["loc"][:2] == ("map", "file"):  # pydantic adds the name of each member of the union
            error["loc"] = ("map", "file")
        inner_fault = error["type"] == "too_short" and error["input"]
        if not inner_fault and not (error["type"] == "missing" and error["loc"] in misspelt):
            by_key.setdefault(error["loc"], error)
    return list(by_key.values())


def _explain(error: ErrorDetails) -> str:
    place = error["loc"]
    if error["type"] == "extra_forbidden":
        return _unknown_key(place)
    if error["type"] == "missing" and place in MISSING_TABLES:
        return MISSING_TABLES[place]
    return complaint(".".join(part for part in place if isinstance(part, str)) or "the site", error)


def _unknown_key(place: Place) -> str:
    key, table = str(place[-1]), _table_name(place)
    start = f"unknown key {shown(key)}" + (f" in [{table}]" if table else "")

    homes = [name for name, keys in KEYS.items() if key in keys]
    if homes and f"{key}_m" not in KEYS.get(table, ()):
        home = f"under [{homes[0]}]" if homes[0] else "above the first table"
        return f"{start}; it belongs {home}."
    return f"{start}; {suggestion(_meant(place) or key, KEYS.get(table, ()))}"


def _meant(place: Place) -> str | None:
    """The key that an unknown one most likely stands for."""
    key, known = str(place[-1]), KEYS.get(_table_name(place), ())
    return nearest(key, known) or next((name for name in known if name.startswith(f"{key}_")), None)


def _table_name(place: Place) -> str:
    return ".".join(part for part in place[:-1] if isinstance(part, str))


def _remove(tables: Any, place: Place) -> None:
    for part in place[:-1]:
        try:
            tables = tables[part]
        except (KeyError, IndexError, TypeError):
            return
    if isinstance(tables, dict):
        tables.pop(place[-1], None)


def _keys_by_table(model: type[BaseModel], table: str = "") -> Iterator[tuple[str, list[str]]]:
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    yield table, list(fields)

    for key, field in fields.items():
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                yield from _keys_by_table(kind, f"{table}.{key}".lstrip("."))


KEYS = dict(_keys_by_table(Settings))
