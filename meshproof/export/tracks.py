"""People's tracks, as GeoJSON, GPX or CSV. Each is written in parts, so a week needs little memory."""

import json
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element, tostring

from controller.fusion.frames import Frame, Person
from controller.fusion.identities import REMEMBERED_S
from meshproof.export.detections import in_utc
from meshproof.export.globe import add_element, require_globe
from meshproof.export.spreadsheets import MARK, csv_text
from planner.core.errors import InputError
from planner.model.site import Site

CSV_COLUMNS = "error_major_m", "error_minor_m", "error_heading_deg", "speed_m_s", "cameras", "simulated"


class Position(NamedTuple):
    time_s: float
    person: Person


Track = list[Position]
Writer = Callable[[Site, Iterable[Track], bool], Iterator[str]]


def writer_for(site: Site, output: Path) -> Writer:
    """By the file's ending."""
    ending = Path(output.name.removesuffix(".gz")).suffix.lower()
    writers: dict[str, Writer] = {".geojson": _geojson, ".json": _geojson, ".gpx": _gpx, ".csv": _csv}
    if ending not in writers:
        raise InputError(f"{output}: tracks are written by the file's ending; give .geojson, .gpx or .csv.")
    if ending == ".gpx" and site.frame.is_local:
        require_globe(site, "GPX", instead="write .geojson or .csv")
    return writers[ending]


def tracks_in(frames: Iterable[Frame]) -> Iterator[Track]:
    """Each as it ends."""
    open_tracks: dict[int, Track] = defaultdict(list)
    for frame in frames:
        for person in frame.people:
            open_tracks[person.number].append(Position(frame.time_s, person))
        # Someone who is located and not shown keeps their number, so more than the tracker's own patience.
        ended = [
            key for key, each in open_tracks.items() if frame.time_s - each[-1].time_s > 5 * REMEMBERED_S
        ]
        yield from map(open_tracks.pop, ended)
    yield from open_tracks.values()


def _geojson(site: Site, tracks: Iterable[Track], simulated: bool) -> Iterator[str]:
    member = json.dumps({"format": 1, "site": site.name, "simulated": simulated})
    yield f'{{"type": "FeatureCollection", "meshproof": {member}, "features": ['
    for row, track in enumerate(tracks):
        places, times = _mapped(site, track), [in_utc(each.time_s) for each in track]
        geometry = {"type": "LineString", "coordinates": places}
        errors_m = [round(each.person.error.major_m, 2) for each in track]
        properties = {
            "role": "track",
            "track": row + 1,
            "start": times[0],
            "end": times[-1],
            "simulated": simulated,
            "times": times,
            "errors_m": errors_m,
        }
        feature = {
            "type": "Feature",
            "properties": properties,
            "geometry": geometry if len(places) > 1 else {"type": "Point", "coordinates": places[0]},
        }
        yield f"{',' if row else ''}\n{json.dumps(feature)}"
    yield "\n]}\n"


def _gpx(site: Site, tracks: Iterable[Track], simulated: bool) -> Iterator[str]:
    metadata = Element("metadata")
    add_element(metadata, "name", f"{site.name}: people{' (simulated)' if simulated else ''}")
    yield '<?xml version="1.0" encoding="UTF-8"?>\n'
    yield '<gpx version="1.1" creator="meshproof" xmlns="http://www.topografix.com/GPX/1/1">\n'
    yield tostring(metadata, encoding="unicode") + "\n"
    for number, track in enumerate(tracks, 1):
        whole = Element("trk")
        add_element(whole, "name", f"Track {number}{' (simulated)' if simulated else ''}")
        segment = add_element(whole, "trkseg")
        for (longitude, latitude), position in zip(_mapped(site, track), track, strict=True):
            point = add_element(segment, "trkpt", lat=f"{latitude:.7f}", lon=f"{longitude:.7f}")
            add_element(point, "time", in_utc(position.time_s))
        yield tostring(whole, encoding="unicode") + "\n"
    yield "</gpx>\n"


def _csv(site: Site, tracks: Iterable[Track], simulated: bool) -> Iterator[str]:
    axes = ("x_m", "y_m") if site.frame.is_local else ("longitude", "latitude")
    yield MARK + csv_text([["track", "time", "time_s", *axes, *CSV_COLUMNS]])
    for number, track in enumerate(tracks, 1):
        rows = []
        for place, (time_s, person) in zip(_mapped(site, track), track, strict=True):
            figures = [round(each, 2) for each in (*person.error, person.speed_m_s)]
            rows.append(
                [number, in_utc(time_s), time_s, *place, *figures, " ".join(person.cameras), simulated]
            )
        yield csv_text(rows)


def _mapped(site: Site, track: Track) -> list[list[float]]:
    places = site.frame.from_metres([(each.person.x_m, each.person.y_m) for each in track])
    return list(places.round(2 if site.frame.is_local else 7).tolist())
