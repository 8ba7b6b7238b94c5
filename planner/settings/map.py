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
    """A known length that scales a drawing."""

    start: tuple[Coordinate, Coordinate] = Field(alias="from")
    """One end, as `[x, y]` in the drawing's own units."""
    to: tuple[Coordinate, Coordinate]
    """One end, as `[x, y]` in the drawing's own units."""
    length_m: Length
    """The real length."""

    @model_validator(mode="after")
    def _has_length(self) -> Self:
        if math.dist(self.start, self.to) < 1e-9:
            raise ValueError("from and to are the same place; give the two ends of a known length")
        return self


class ControlPoint(Section):
    """Two of these, far apart, tie a floor plan to the globe."""

    x: Coordinate
    """The place, in the drawing's own units."""
    y: Coordinate
    """The place, in the drawing's own units."""
    latitude: float = Field(ge=-90, le=90)
    """Its latitude."""
    longitude: float = Field(ge=-180, le=180)
    """Its longitude."""


class ReadingSettings(Section):
    """The keys of `[map]` that say how to read its files. `meshproof init` takes them as options."""

    crs: str | None = None
    """The coordinate system: `"local"` for plain metres, or a code such as `"EPSG:25832"`. By default the
    file's own, else WGS 84.
    """
    roles: dict[str, str] = Field(default_factory=dict)
    """The role of each layer, folder, file or tag."""
    columns: dict[str, str] = Field(default_factory=dict)
    """The heading of the column that holds each property."""
    encoding: Encoding | None = None
    """The code page of text that is not Unicode; by default Windows-1252."""
    latitude_first: tuple[str, ...] | None = None
    """The maps that put latitude first. By default each is judged."""
    units: Literal["mm", "cm", "m", "in", "ft"] | None = None
    """A drawing's unit; by default a DXF's own."""
    scale_m: Length | None = None
    """Instead, the metres in one unit or pixel."""
    width_m: Length | None = None
    """Instead, the whole drawing's real width."""
    ruler: Ruler | None = None
    control_points: tuple[ControlPoint, ...] = Field((), alias="tie")
    trace: bool = True
    """Whether to trace walls from an image."""
    floor: str | None = None
    """The level to read from an Open-RMF building."""
    band: int | None = Field(None, ge=1)
    """The terrain file's band that holds heights."""
    height_units: Literal["m", "ft"] | None = None
    """The terrain's unit; by default the file's own, else metres."""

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
    """The maps, and how to read them."""

    file: str | list[str]
    """One map or several."""
    surface: str | None = Field(None, min_length=1)
    """With mounts, a raster of the top of whatever stands on the terrain."""
    min_gap_m: float = Field(1.0, ge=0)
    """Narrower gaps need no coverage."""


class PartsSettings(Section):
    """Devices and accessories from a spreadsheet."""

    file: str = Field(min_length=1)
    """The CSV file."""
    columns: dict[str, str] = Field(default_factory=dict)
    """As in `[map]`."""
    encoding: Encoding | None = None
    """As in `[map]`."""
