"""Fetching an area from OpenStreetMap, through an Overpass server. Nothing else here uses the internet."""

import math
import time
from importlib.metadata import version
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from planner.core.errors import InputError

OVERPASS_URL = "https://overpass-api.de/api/interpreter"
FILE_NAME = "openstreetmap.osm"

WIDEST_M = 5_000
METRES_A_DEGREE = 111_320
MOST_BYTES = 100_000_000
PATIENCE_S = 90
BUSY = (429, 504)
INSTEAD = "try again, or export the area at openstreetmap.org and drop that file in."

# All that the reader makes an obstacle or scenery of.
WANTED = (
    *(f'wr["{key}"]' for key in ("building", "barrier", "highway", "railway", "aeroway")),
    'wr["natural"~"^(water|wood|scrub)$"]',
    'wr["landuse"~"^(forest|reservoir)$"]',
    'wr["leisure"~"^(pitch|track|swimming_pool)$"]',
    'wr["waterway"="riverbank"]',
    'node["highway"~"^(street_lamp|traffic_signals)$"]',
    'node["power"="pole"]',
    'node["man_made"~"^(mast|utility_pole|flagpole)$"]',
)


class Square(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    latitude: float = Field(ge=-85, le=85)
    longitude: float = Field(ge=-180, le=180)
    width_m: float = Field(ge=20, le=WIDEST_M)

    @model_validator(mode="after")
    def _stays_on_its_side(self) -> Self:
        _, west, _, east = self.edges
        if west < -180 or east > 180:
            raise ValueError("the square crosses the 180th meridian; make it smaller")
        return self

    @property
    def edges(self) -> tuple[float, float, float, float]:
        """South, west, north and east."""
        north = self.width_m / 2 / METRES_A_DEGREE
        east = north / math.cos(math.radians(self.latitude))
        return self.latitude - north, self.longitude - east, self.latitude + north, self.longitude + east


def fetch(square: Square, url: str) -> bytes:
    """An OpenStreetMap file whose bounds are the square, so that this becomes the area of a new site."""
    edges = [f"{edge:.7f}" for edge in square.edges]
    statements = "".join(f"{wanted}({','.join(edges)});" for wanted in WANTED)
    answer = _posted(url, f"[out:xml][timeout:{PATIENCE_S - 10}];({statements});out geom;")

    content, end, _ = answer.rpartition(b"</osm>")
    if not end:
        raise InputError(f"OpenStreetMap's server sent no map, as a Wi-Fi's sign-in page would; {INSTEAD}")
    bounds = '<bounds minlat="{}" minlon="{}" maxlat="{}" maxlon="{}"/>\n'.format(*edges)
    return content + bounds.encode() + end + b"\n"


def _posted(url: str, query: str) -> bytes:
    import httpx  # slow to import

    headers = {"User-Agent": f"meshproof/{version('meshproof')}"}
    content, deadline_s = bytearray(), time.monotonic() + 2 * PATIENCE_S
    try:
        with httpx.stream("POST", url, data={"data": query}, headers=headers, timeout=PATIENCE_S) as response:
            if response.status_code != httpx.codes.OK:
                state = "is busy" if response.status_code in BUSY else "refused"
                raise InputError(f"OpenStreetMap's server {state} (status {response.status_code}); {INSTEAD}")
            for piece in response.iter_bytes():
                content += piece
                if len(content) > MOST_BYTES or time.monotonic() > deadline_s:
                    raise InputError(
                        "That much of OpenStreetMap is too much to fetch; ask for a smaller square."
                    )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        raise InputError(
            f"OpenStreetMap's server cannot be reached ({str(error) or 'no answer'}); check that this "
            f"laptop is online, and {INSTEAD}"
        ) from error
    return bytes(content)
