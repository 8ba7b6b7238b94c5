"""What a plan file holds. The records are made from `Plan` and `Node`, so a new field is stored too."""

import dataclasses
from collections.abc import Callable
from typing import Any, get_type_hints

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, create_model

from planner.formats.geojson import MAX_COORDINATE
from planner.model.frame import LOCAL, WGS84
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site

FORMAT = 1


def _record_of(kind: Any, without: set[str]) -> type[BaseModel]:
    types = get_type_hints(kind)
    fields: dict[str, Any] = {
        field.name: (types[field.name], field)
        for field in dataclasses.fields(kind)
        if field.name not in without
    }
    return create_model(f"{kind.__name__}Record", __config__=ConfigDict(allow_inf_nan=False), **fields)


NodeRecord = _record_of(Node, without={"x_m", "y_m"})  # a node's properties
Summary = _record_of(Plan, without={"nodes", "links", "routes", "uncovered"})  # the `meshproof` member


def coordinates_of(site: Site) -> str:
    return LOCAL if site.frame.is_local else WGS84


def with_obstacles_moved(
    measured: Measured | None, convert: Callable[[ArrayLike], NDArray[np.float64]]
) -> Measured | None:
    """The file holds found obstacles in its own coordinates: the frame moves when the area is edited."""
    if measured is None:
        return None
    rings = tuple(tuple((x, y) for x, y in convert(ring).tolist()) for ring in measured.obstacles)
    if not all(len(ring) >= 3 and (np.abs(ring) < MAX_COORDINATE).all() for ring in rings):
        raise ValueError("each of measured.obstacles needs three or more corners on the site; mend them.")
    return measured.model_copy(update={"obstacles": rings})
