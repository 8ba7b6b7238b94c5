"""The base of every table in the site file."""

from pydantic import BaseModel, ConfigDict

Place = tuple[str | int, ...]  # such as ("device", 1, "radio_m")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, validate_by_name=True)
