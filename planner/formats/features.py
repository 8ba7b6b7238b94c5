"""What every map reader gives: shapes with roles, still in the file's own coordinates."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.core.errors import InputError
from planner.settings.roles import LINE, POINT, POLYGON, SCENERY

MAX_VERTICES = 5_000_000  # in one file
KIND_NAMES = {POINT: "a point", LINE: "a line", POLYGON: "a polygon"}

Rows = NDArray[np.float64]


@dataclass(frozen=True)
class Feature:
    role: str
    shape: shapely.Geometry
    path: Path
    label: str  # finds it in its file, such as "feature 3" or "way 1234"
    properties: Mapping[str, object] = field(default_factory=dict)  # keys in lower case, no empty values
    repaired: bool = False
    name: str = ""  # what people call it, which a node with no id takes for one

    @property
    def is_scenery(self) -> bool:
        """It says nothing of where the site is, and need not be sound."""
        return self.role in SCENERY or self.role == "overhead"

    @property
    def where(self) -> str:
        return f"{self.path}, {self.label}"


class Group(NamedTuple):
    """Shapes of one map that `[map.roles]` knows by one name."""

    name: str
    role: str | None
    dimension: int
    shapes: int


@dataclass(frozen=True)
class Scale:
    """From a drawing's own units to metres, with y upwards."""

    unit_m: float = 1.0
    bottom: float | None = None  # the y of its lower edge, where y counts downwards
    origin_m: tuple[float, float] = (0.0, 0.0)
    turn_rad: float = 0.0

    def to_metres(self, xy: Rows) -> Rows:
        upright = xy if self.bottom is None else xy * (1, -1) + (0, self.bottom)
        cos, sin = math.cos(self.turn_rad), math.sin(self.turn_rad)
        return np.asarray(upright * self.unit_m @ [[cos, sin], [-sin, cos]] + self.origin_m)


class HeightSource(Protocol):
    """Ground heights that stay in their file until the site's place is known."""

    @property
    def cell_m(self) -> float: ...

    @property
    def width_m(self) -> float: ...

    def heights_m(self, degrees: Rows) -> Rows:
        """At rows of longitude and latitude. NaN where it has none."""

    def cell_corners(self, degrees: Rows) -> Rows:
        """Of the cell at one place: its first corner, and the next along its row and along its column."""


@dataclass
class MapFile:
    path: Path
    features: list[Feature] = field(default_factory=list)
    crs: str | None = None  # where the file or its format names one
    can_be_local: bool = True  # False for a format that is always on the globe
    bounds: shapely.Geometry | None = None  # the part of the world that the file says it holds
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)  # with single features, which are left out
    scale: Scale | None = None  # of a floor plan, whose features have been brought to metres by it
    backdrop: NDArray[np.uint8] | None = None  # a grey image; the feature with role "backdrop" places it
    relief: HeightSource | None = None
    companions: list[Path] = field(default_factory=list)  # other files that it cannot be read without
    settings_used: set[str] = field(default_factory=set)  # such as "band", "roles.A-WALL" or "columns.id"
    groups: list[Group] = field(default_factory=list)

    @property
    def telling_shapes(self) -> list[shapely.Geometry]:
        """Those by which its coordinates are judged. Scenery counts only where there is nothing else."""
        features = [each for each in self.features if not each.is_scenery] or self.features
        return [each.shape for each in features]


def tidy_properties(pairs: Iterable[tuple[str, object]]) -> dict[str, object]:
    """Keys in lower case, and no empty values."""
    return {key.strip().lower(): value for key, value in pairs if value is not None and str(value).strip()}


def own_role(properties: Mapping[str, object]) -> str:
    """The `role` property in its usual spelling, or empty."""
    return str(properties.get("role", "")).strip().lower().replace("-", "_").replace(" ", "_")


def require_few_vertices(count: int, path: Path) -> None:
    if count > MAX_VERTICES:
        raise InputError(f"{path}: has more than {MAX_VERTICES:,} vertices; cut it down to the site.")
