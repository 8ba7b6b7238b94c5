"""One change that the set-up page asks for, and what is remembered from one to the next."""

from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from meshproof.starter.purposes import Purpose
from meshproof.starter.setup.form import LABELS, Answers
from meshproof.starter.setup.openstreetmap import Square
from planner.core.errors import InputError
from planner.core.wording import complaint
from planner.model.frame import standard_crs
from planner.settings.map import ReadingSettings

SCALE_KEYS = ("units", "scale_m", "width_m", "ruler")
FIELD_NAMES = {**LABELS, "width_m": "The width"}


class Change(BaseModel):
    """With nothing in it, the files are only read again."""

    model_config = ConfigDict(extra="forbid")

    purpose: Purpose | None = None
    """The site's job."""
    answers: Answers = Answers()
    """The form's answers; null removes a requirement."""
    reading: dict[str, Any] = {}
    """Keys of `[map]`; null removes one, also within `roles` and `columns`."""
    remove: list[str] = []
    """Maps or waiting files to drop."""
    fetch: Square | None = None
    """A square of OpenStreetMap to fetch."""

    @classmethod
    def parse(cls, text: str) -> "Change":
        try:
            return cls.model_validate_json(text)
        except ValidationError as failure:
            raise _in_words(failure) from None

    def applied_to(self, reading: ReadingSettings) -> ReadingSettings:
        keys = keys_of(reading)
        if any(self.reading.get(key) for key in SCALE_KEYS):
            keys = {key: value for key, value in keys.items() if key not in SCALE_KEYS}
        for key, value in self.reading.items():
            is_table = key in ("roles", "columns") and isinstance(value, dict)
            keys[key] = _without_none(keys.get(key, {}) | value) if is_table else value
        return reading_in(_without_none(keys))


class Memory(BaseModel):
    """What the site file itself cannot say."""

    format: Literal[1] = 1
    written_sha256: str = ""  # of the site file, for as long as set-up alone has written it
    purpose: Purpose | None = None  # if the user chose it
    answers: dict[str, Any] = {}  # that the user gave, to be kept when the figures are worked out anew
    reading: dict[str, Any] = {}  # until there is a site file to hold it
    trail_rules: list[str] = []  # the lines of `[map.roles]` that are there only to watch trails
    own_gateway: str = ""  # the map that holds a gateway that nobody placed

    @classmethod
    def read(cls, path: Path) -> "Memory":
        """Without it the site file counts as the user's own, which loses nothing."""
        try:
            return cls.model_validate_json(path.read_bytes())
        except (OSError, ValidationError):
            return cls()


def keys_of(reading: ReadingSettings) -> dict[str, Any]:
    return reading.model_dump(mode="json", exclude_defaults=True, by_alias=True)


def reading_in(table: dict[str, Any]) -> ReadingSettings:
    try:
        reading = ReadingSettings.model_validate(table)
    except ValidationError as failure:
        raise _in_words(failure) from None

    try:
        standard_crs(reading.crs or "local")
    except ValueError as error:
        raise InputError(f"{error}; use a code such as EPSG:25832, or local for plain metres.") from error
    return reading


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}


def _in_words(failure: ValidationError) -> InputError:
    problems = []
    for error in failure.errors():
        key = str(error["loc"][-1]) if error["loc"] else "The change"
        if error["type"] == "extra_forbidden":
            problems.append(f"{key} is not a field of this request; remove it.")
        elif error["type"].startswith(("json_", "string_too_long")):
            problems.append(f"{FIELD_NAMES.get(key, key)}: {error['msg'][:200]}.")
        else:
            problems.append(complaint(FIELD_NAMES.get(key, key), error))
    return InputError(*problems)
