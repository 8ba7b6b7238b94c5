"""What tells an installer where they are: the map's roads, woods and names, and the lie of the land."""

import math

import contourpy
import numpy as np
import shapely

from controller.web.shapes import Json, Line, lines, polygons, smoothed
from planner.model.scenery import ground_of
from planner.model.site import Site

AREAS = ("pitch", "wood", "water", "road", "overhead")
LINES = ("path", "fence")
DETAIL_M = 0.25
MOST_CONTOURS = 14
MOST_CONTOUR_CELLS = 200  # across the site
LEAST_INTERVAL_M = 0.5
SHORTEST_CONTOUR_CELLS = 12


def scenery_json(site: Site) -> Json:
    def of_role(role: str) -> list[shapely.Geometry]:
        return [each.shape for each in site.scenery if each.role == role]

    return {
        **{role: polygons([ground_of(site.scenery, role)], DETAIL_M) for role in AREAS},
        **{role: lines(shapely.simplify(of_role(role), DETAIL_M)) for role in LINES},
        "covered": _covered(site),
        "poles": shapely.get_coordinates(of_role("pole")).round(2).tolist(),
        "names": [
            {"text": each.name, "at": [round(each.shape.x, 1), round(each.shape.y, 1)]}
            for each in site.scenery
            if each.role == "label"
        ],
        "contours": [*_contours(site), *_terraces(site)],
    }


def _covered(site: Site) -> list[list[Line]]:
    if site.heights is None:
        return []
    return smoothed(site.covered_ground, site.lattice.cell_m)


def _contours(site: Site) -> list[Json]:
    if site.terrain is None:
        return []

    west, south, east, north = site.area.bounds
    cell_m = max(site.terrain.cell_m, max(east - west, north - south) / MOST_CONTOUR_CELLS)
    xs, ys = (np.arange(low, high + cell_m, cell_m) for low, high in ((west, east), (south, north)))
    heights_m = site.terrain.at(np.stack(np.meshgrid(xs, ys), axis=-1)).reshape(len(ys), len(xs))
    interval_m = _round_up(max(np.ptp(heights_m) / MOST_CONTOURS, LEAST_INTERVAL_M))
    generator = contourpy.contour_generator(xs, ys, heights_m)

    contours = []
    for step in range(math.ceil(heights_m.min() / interval_m), math.ceil(heights_m.max() / interval_m)):
        found = (shapely.LineString(line) for line in generator.lines(step * interval_m))
        if long := [line for line in found if line.length >= SHORTEST_CONTOUR_CELLS * cell_m]:
            drawn = lines(shapely.simplify(long, cell_m / 4))
            contours.append({"height_m": step * interval_m, "lines": drawn})
    return contours


def _terraces(site: Site) -> list[Json]:
    return [{"height_m": each.height_m, "lines": lines([each.shape.boundary])} for each in site.elevations]


def _round_up(length_m: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(length_m))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= length_m)
