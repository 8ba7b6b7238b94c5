"""The site file's tables of which maps and lists of parts to read, and how."""

import math
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from planner.core.wording import shown, suggestion
from planner.settings.roles import IGNORE, ROLES
from planner.settings.section import Section

UNITS_M = {"mm": 0.001, "cm": 0.01, "m": 1.0, "in": 0.0254, "ft": 0.3048}

Coordinate = Annotated[float, Field(ge=-1e9, le=1e9)]
Length = Annotated[float, Field(ge=1e-9, le=1e6)]


def _known_encoding(name: str) -> str:
    try:
        b"a".decode(name, errors="ignore")
    except (LookupError, ValueError):
        raise ValueError(f'{shown(name)} is no known encoding; use one such as "cp1251"') from None
    return name


Encoding = Annotated[str, AfterValidator(_known_encoding)]


def how_to_set(key: str, value: str) -> str:
    """Advice to set a key of `[map]`, worded both for the site file and for `meshproof init`."""
    flag = key.removesuffix("_m").replace("_", "-")
    bare_value = value.strip("[]").replace('"', "")
    return f"set {key} = {value} under [map] (for init, --{flag} {bare_value})"


class Ruler(Section):
    """`[map.ruler]`: two places in a drawing, in its own units, and the real length between them."""

    start: tuple[Coordinate, Coordinate] = Field(alias="from")
    to: tuple[Coordinate, Coordinate]
    length_m: Length

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if math.dist(self.start, self.to) < 1e-9:
            raise ValueError("from and to are the same place; give the two ends of a known length")
        return self


class ControlPoint(Section):
    """`[[map.tie]]`: a ground control point, in a floor plan's own units and on the globe."""

    x: Coordinate
    y: Coordinate
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)


class ReadingSettings(Section):
    """The keys of `[map]` that say how to read its files. `meshproof init` takes them as options."""

    crs: str | None = None
    roles: dict[str, str] = Field(default_factory=dict)  # by a pattern of a layer, folder, file or tag
    columns: dict[str, str] = Field(default_factory=dict)  # the heading that holds each property
    encoding: Encoding | None = None
    latitude_first: tuple[str, ...] | None = None  # names of files; None has each one judged
    units: Literal["mm", "cm", "m", "in", "ft"] | None = None
    scale_m: Length | None = None
    width_m: Length | None = None
    ruler: Ruler | None = None
    control_points: tuple[ControlPoint, ...] = Field((), alias="tie")
    trace: bool = True
    floor: str | None = None
    band: int | None = Field(None, ge=1)
    height_units: Literal["m", "ft"] | None = None

    @field_validator("roles")
    @classmethod
    def _known_roles(cls, roles: dict[str, str]) -> dict[str, str]:
        for role in roles.values():
            if role not in (*ROLES, IGNORE):
                raise ValueError(f"unknown role {shown(role)}; {suggestion(role, (*ROLES, IGNORE))}")
        return roles

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        if len(given := self.scale_keys) > 1:
            raise ValueError(f"{given[0]} and {given[1]} each give the scale; keep one")

        points = self.control_points
        in_drawing = {(point.x, point.y) for point in points}
        on_globe = {(point.latitude, point.longitude) for point in points}
        if points and not len(points) == len(in_drawing) == len(on_globe) == 2:
            raise ValueError("a floor plan needs two [[map.tie]] tables, for two places far apart")
        return self

    def rescaled(self, factor: float) -> Self:
        """With the length that gives a drawing its scale multiplied by `factor`."""
        changes: dict[str, object] = {
            key: factor * getattr(self, key) for key in ("scale_m", "width_m") if getattr(self, key)
        }
        if self.ruler:
            changes["ruler"] = self.ruler.model_copy(update={"length_m": factor * self.ruler.length_m})
        return self.model_copy(update=changes)

    @property
    def scale_keys(self) -> list[str]:
        return [key for key in ("units", "scale_m", "width_m", "ruler") if getattr(self, key)]


class MapSettings(ReadingSettings):
    file: str | list[str]
    surface: str | None = Field(None, min_length=1)  # a raster of the top of whatever stands on the terrain
    min_gap_m: float = Field(1.0, ge=0)


class PartsSettings(Section):
    """`[parts]`: a CSV with a row for each device."""

    file: str = Field(min_length=1)
    columns: dict[str, str] = Field(default_factory=dict)
    encoding: Encoding | None = None
