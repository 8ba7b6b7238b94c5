"""What a map feature may say about itself, by role."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from functools import cache
from itertools import count
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from planner.core.units import NO_VALUE, split_length
from planner.core.wording import nearest, shown, suggestion
from planner.model.node import Node
from planner.settings.site import Settings

# What a program keeps for itself or for drawing, which says nothing about a node.
BOOKKEEPING = re.compile(
    r"role|fid|ogc_fid|objectid|class|folderid|creator|updated|description|desc|icon|sym|styleurl|stylehash"
    r"|(marker|stroke|fill|icon|label)([-_].*)?|tessellate|extrude|visibility|altitudemode|other_tags"
    r"|state|power_level|awake_slots"  # our own exports
    r"|latitude|longitude|lat|lon|[xy](_m)?"
)
MOUNT_FIELDS = {"mount", "height_m"}  # on a site with no mounts, these are somebody's own notes
NODE_FIELDS = {field.name for field in fields(Node)} - MOUNT_FIELDS
LONGEST_DETAIL = 200


class Properties(BaseModel):
    """Lenient, since a GIS table often holds numbers as text, and has columns of its own."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @model_validator(mode="before")
    @classmethod
    def _figures_as_people_write_them(cls, stated: Mapping[str, Any]) -> dict[str, Any]:
        figures = dict(stated)
        for key in cls.model_fields.keys() - {"id", "device", "level", "sensor"}:
            if not isinstance(text := figures.get(key), str):
                continue
            number, unit_m = split_length(text)
            if text.strip().lower() in NO_VALUE:
                del figures[key]
            elif key.endswith("_deg"):
                figures[key] = text.strip().removesuffix("°")
            elif key.endswith("_m") and unit_m and re.fullmatch(r"\d{1,9}(\.\d+)?", number):
                figures[key] = float(number) * unit_m
        return figures

    @field_validator("*", mode="before")
    @classmethod
    def _as_a_gis_writes_it(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError(f"{shown(value)} is no value for it; write a number or a name")
        if isinstance(value, float) and value.is_integer():
            return int(value)  # a column of numbers with gaps turns the id 7 into 7.0
        return value.strip() if isinstance(value, str) else value


class CandidateProperties(Properties):
    cost: float = Field(0.0, ge=0)


class CostProperties(Properties):
    cost: float = Field(ge=0)


class TargetProperties(Properties):
    k: int | None = Field(None, ge=1, le=50)
    sensor: str | None = None
    weight: float = Field(1.0, gt=0)


class ZoneProperties(Properties):
    k: int = Field(ge=0, le=50)
    sensor: str | None = None


class NodeProperties(Properties):
    id: str | None = None
    device: str | None = None
    level: str | None = None
    heading_deg: float | None = None
    battery_wh: float | None = Field(None, gt=0)
    tolerance_m: float | None = Field(None, ge=0)


class Names(Properties):
    """The properties that refer to something in the site file."""

    device: str | None = None
    level: str | None = None
    sensor: str | None = None

    @classmethod
    def among(cls, properties: Mapping[str, object]) -> "Names":
        try:
            return cls.model_validate(properties)
        except ValidationError:
            return cls()  # building the site reports it


def details_of(stated: Mapping[str, object], node_id: str, has_mounts: bool) -> dict[str, str]:
    """What else a map says of a node, such as its hostname."""
    details = {}
    for key, value in stated.items():
        is_ours = key in NODE_FIELDS or (has_mounts and key in MOUNT_FIELDS) or BOOKKEEPING.fullmatch(key)
        text = " ".join(str(value).split())[:LONGEST_DETAIL]
        is_its_name = key in ("name", "title") and text == node_id
        if isinstance(value, str | int | float) and not (is_ours or is_its_name):
            details[key[:LONGEST_DETAIL]] = text
    return details


@cache
def property_meant(key: str, model: type[Properties]) -> str | None:
    """The property that `key` looks like a slip for: nearly the same, or the same without its unit."""
    if key in model.model_fields or key == "height":  # on most buildings, and one letter from "weight"
        return None
    without_unit = (name for name in model.model_fields if name.rpartition("_")[0] == key)
    return next(without_unit, None) or nearest(key, model.model_fields, cutoff=0.8)


def device_problem(device_name: str, level: str | None, settings: Settings) -> str | None:
    """What is wrong with a node's device and power level, if anything."""
    devices = {device.name: device for device in settings.devices}
    if device_name not in devices:
        return f"the site file has no device {shown(device_name)}; {suggestion(device_name, devices)}"

    levels = [level.name for level in devices[device_name].levels]
    if level is not None and level not in levels:
        return (
            f"the device {shown(device_name)} has no power level {shown(level)}; {suggestion(level, levels)}"
        )
    return None


def unused_ids(stem: str, taken: Iterable[str | None]) -> Iterator[str]:
    """stem1, stem2 and so on, without those that are `taken`."""
    used = set(taken)
    return (name for number in count(1) if (name := f"{stem}{number}") not in used)
