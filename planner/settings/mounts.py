"""The site file's `[[mount]]` tables: what a node may stand on, and how high."""

from typing import Literal

from pydantic import Field

from planner.settings.section import Section

Support = Literal["ground", "wall", "pole", "ceiling"]


class Mount(Section):
    """`[[mount]]`: one way to put a node up. A site with any puts new nodes only on these."""

    name: str = Field(min_length=1)
    on: Support
    height_m: float = Field(gt=0, le=500)  # of the camera and the antenna, above the ground
    cost: float = Field(0.0, ge=0)  # added to the device's
    stock: int | None = Field(None, ge=0)
    mains: bool = False  # a node on it needs no battery
