"""The site file's tables of what must be seen."""

from pydantic import Field

from planner.settings.section import Section


class CoverageSettings(Section):
    """What must be seen. Write `[coverage]` once, `[[coverage]]` for each kind of sensor, or neither to plan
    only relays.
    """

    sensor: str | None = None
    """Count only devices with this `sensor`."""
    k: int = Field(1, ge=1, le=50)
    """How many sensors must see each point. The map's targets and zones may have their own."""
    fraction: float = Field(1.0, gt=0, le=1)
    """The share of the open ground, or of the map's targets, that must be seen."""
    unique: bool = False
    """Whether each point target needs its own set of sensors."""
    target_height_m: float = Field(1.0, ge=0, le=500)
    """With mounts, the height above ground that must be seen."""
    min_angle_deg: float = Field(0.0, ge=0, le=60)
    """The least angle at which two of a point's views must cross."""
    max_unseen_m: float | None = Field(None, gt=0)
    """The longest stretch of a line target that may go unseen."""
