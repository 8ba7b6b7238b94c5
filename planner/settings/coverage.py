"""The site file's tables of what must be seen."""

from pydantic import Field

from planner.settings.section import Section


class CoverageSettings(Section):
    sensor: str | None = None  # None counts every device that senses
    k: int = Field(1, ge=1, le=50)
    fraction: float = Field(1.0, gt=0, le=1)
    unique: bool = False  # each point target is seen by a set of sensors that sees no other
    target_height_m: float = Field(1.0, ge=0, le=500)  # above the ground, on a site with mounts
    min_angle_deg: float = Field(0.0, ge=0, le=60)  # at which two of a point's views must cross
    max_unseen_m: float | None = Field(None, gt=0)  # the longest stretch of a line target that may go unseen
