"""The site file's table of how long the record keeps each report."""

import math
from typing import Self

from pydantic import Field, model_validator

from planner.settings.section import Section


class RecordSettings(Section):
    """How long the site's database keeps reports; by default, for ever."""

    keep_days: float | None = Field(None, ge=0.01)
    """The age at which reports are taken out."""
    archive: str | None = Field(None, min_length=1)
    """A folder for those reports, which are otherwise dropped."""
    keep_people_days: float | None = Field(None, ge=0.01)
    """The age at which cameras' sightings and alerts' places are erased."""

    def people_kept_since_s(self, now_s: float) -> float:
        return -math.inf if self.keep_people_days is None else now_s - 86_400 * self.keep_people_days

    @model_validator(mode="after")
    def _archives_after_a_time(self) -> Self:
        if self.archive and self.keep_days is None:
            raise ValueError("archive needs keep_days, the age at which reports go there; add it")
        return self
