"""The site file's table of how long the record keeps each report."""

import math
from typing import Self

from pydantic import Field, model_validator

from planner.settings.section import Section


class RecordSettings(Section):
    """`[record]`. Without `keep_days`, every report is kept for ever."""

    keep_days: float | None = Field(None, ge=0.01)
    archive: str | None = Field(None, min_length=1)  # a folder for older ones, which are otherwise dropped
    keep_people_days: float | None = Field(None, ge=0.01)  # for what the cameras saw, and alerts' places

    def people_kept_since_s(self, now_s: float) -> float:
        return -math.inf if self.keep_people_days is None else now_s - 86_400 * self.keep_people_days

    @model_validator(mode="after")
    def _archives_after_a_time(self) -> Self:
        if self.archive and self.keep_days is None:
            raise ValueError("archive needs keep_days, the age at which reports go there; add it")
        return self
