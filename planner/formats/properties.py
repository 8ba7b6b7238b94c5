"""What a map feature may say about itself, by role."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import count
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from planner.core.wording import nearest, shown, suggestion
from planner.settings.site import Settings


class Properties(BaseModel):
    """Lenient, since a GIS table often holds numbers as text, and has columns of its own."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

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
