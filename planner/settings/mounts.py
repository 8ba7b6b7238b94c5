"""The site file's `[[mount]]` tables: what a node may stand on, and how high."""

from typing import Literal

from pydantic import Field

from planner.settings.section import Section

Support = Literal["ground", "wall", "pole", "ceiling"]


class Mount(Section):
    """One way to put a node up. A site with mounts uses only these, and is seen in three dimensions."""

    name: str = Field(min_length=1)
    """Its name in the plan and the bill."""
    on: Support
    """What carries it."""
    height_m: float = Field(gt=0, le=500)
    """The camera's and antenna's height above ground."""
    cost: float = Field(0.0, ge=0)
    """Added to the device's cost."""
    stock: int | None = Field(None, ge=0)
    """The most new ones that a plan may use."""
    mains: bool = False
    """Whether it supplies mains power."""
