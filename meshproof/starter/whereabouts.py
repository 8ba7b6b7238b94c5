"""Where on Earth a site is, in words that a person can check with no internet."""

import re
import zoneinfo
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

# A line of the time zone database's zone.tab, such as "CH  +4723+00832  Europe/Zurich".
ZONE = re.compile(r"^\w\w\t([-+]\d\d)(\d\d)\d*([-+]\d{3})(\d\d)\d*\t\S*/([^/\s]+)", re.MULTILINE)
REMOTE_KM = 300
LIVED_IN_LATITUDE = 65


class Landmark(NamedTuple):
    name: str
    distance_km: float

    def __str__(self) -> str:
        return f"{self.distance_km:,.0f} km from {self.name}"


def place_in_words(longitude: float, latitude: float) -> str:
    north = "S" if latitude < 0 else "N"
    east = "W" if longitude < 0 else "E"
    degrees = f"{abs(latitude):.4f}° {north}, {abs(longitude):.4f}° {east}"
    landmark = nearest_landmark(longitude, latitude)
    return f"{degrees}, {landmark}" if landmark else degrees


def likelier_if_swapped(longitude: float, latitude: float) -> Landmark | None:
    """The landmark near the swapped place, if that is much less remote. It is a hint, and proves nothing."""
    if abs(longitude) >= LIVED_IN_LATITUDE:
        return None
    as_read, swapped = nearest_landmark(longitude, latitude), nearest_landmark(latitude, longitude)
    if as_read and swapped and as_read.distance_km > max(REMOTE_KM, 2 * swapped.distance_km):
        return swapped
    return None


def nearest_landmark(longitude: float, latitude: float) -> Landmark | None:
    """Among the 400 or so cities that name time zones. None on a system that does not list them."""
    if not (cities := _cities()):
        return None
    here = np.full((len(cities), 2), (longitude, latitude))
    distances_m = pyproj.Geod(ellps="WGS84").inv(*here.T, *np.array(list(cities.values())).T)[2]
    return Landmark(list(cities)[distances_m.argmin()], float(distances_m.min()) / 1000)


@cache
def _cities() -> dict[str, tuple[float, float]]:
    def angle(degrees: str, minutes: str) -> float:
        sign = degrees[0]
        return float(degrees) + float(sign + minutes) / 60

    table = next(filter(Path.is_file, (Path(folder, "zone.tab") for folder in zoneinfo.TZPATH)), None)
    rows = ZONE.findall(table.read_text(encoding="utf-8")) if table else []
    return {row[4].replace("_", " "): (angle(*row[2:4]), angle(*row[:2])) for row in rows}
