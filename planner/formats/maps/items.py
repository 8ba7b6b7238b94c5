"""A map's shape before it has a role, with all that could suggest one."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import shapely

from planner.formats.geojson import MAX_COORDINATE
from planner.formats.maps.osm_tags import reason_it_is_no_obstacle
from planner.formats.outlines import enclosed_by
from planner.settings.roles import LINE, POINT, POLYGON, ROLES


@dataclass(frozen=True)
class Item:
    shape: shapely.Geometry | ValueError  # a faulty shape matters only if it turns out to have a role
    label: str
    properties: Mapping[str, object] = field(default_factory=dict)
    layers: tuple[str, ...] = ()  # the innermost first
    name: str = ""  # where the format has a place for it; one among the properties goes first
    crs: str | None = None  # where each layer has its own
    centre: shapely.Geometry | None = None  # stands in for `shape` in a role that takes a point

    @property
    def dimension(self) -> int:
        return POLYGON if isinstance(self.shape, ValueError) else int(shapely.get_dimensions(self.shape))

    @property
    def is_drawn(self) -> bool:
        """Neither faulty nor empty, nor anywhere absurd."""
        if isinstance(self.shape, ValueError):
            return False
        return all(abs(side) < MAX_COORDINATE for side in self.shape.bounds)

    @property
    def reason_it_is_no_obstacle(self) -> str | None:
        """A camera on a roof or in a cellar is still a camera."""
        return None if self.dimension == POINT else reason_it_is_no_obstacle(self.properties)

    def suits(self, role: str | None) -> bool:
        kinds = ROLES.get(role or "", ())
        if isinstance(self.shape, ValueError):
            return bool(kinds)
        if self.dimension in kinds or (self.centre and POINT in kinds):
            return True
        return (
            self.dimension == LINE and POLYGON in kinds and bool(enclosed_by(self.shape, may_have_gap=True))
        )

    def shape_as(self, role: str) -> shapely.Geometry | ValueError:
        return self.centre if self.centre and POINT in ROLES.get(role, ()) else self.shape
