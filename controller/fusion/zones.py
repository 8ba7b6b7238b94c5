"""Watching frames for someone who enters a zone or crosses a line."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import shapely

from controller.fusion.cameras import Cameras
from controller.fusion.frames import Frame, Person, Wedge
from controller.verification.walk.bearings import polar, steps_along

EventKind = Literal["entered", "crossed", "glimpsed"]

CLEAR_OF_A_LINE_M = 0.5  # or someone who walks along it would cross it at every step
CLEAR_OF_A_ZONE_M = 1.5  # before they can enter again
SAME_VISITOR_M, REMEMBERED_S = 3.0, 10.0  # for someone who is lost inside, and found again as another
ALONE_S = 1.5  # for which a wedge must have had no crossing, which takes up to a second to confirm
LOST_S = 1.0
WIDTH_DOUBT = 2.0  # a figure's width gives its distance to within this factor
SAMPLES = 400


@dataclass(frozen=True)
class Zone:
    id: int
    name: str
    shape: shapely.Polygon | shapely.LineString  # in the site's metres
    one_camera: bool = True  # whether a single camera's sighting towards it counts too
    since_s: float = -math.inf

    @property
    def is_line(self) -> bool:
        return isinstance(self.shape, shapely.LineString)


class Event(NamedTuple):
    kind: EventKind
    zone: Zone
    time_s: float
    x_m: float
    y_m: float
    accuracy_m: float
    cameras: tuple[str, ...]


class Watched(NamedTuple):
    """The shares of a zone that at least one camera should see, and at least two."""

    by_one: float
    by_two: float


class ZoneWatch:
    def __init__(self, zone: Zone) -> None:
        self.zone = zone
        shapely.prepare(zone.shape)
        self._last_clear: dict[int, tuple[float, Person]] = {}  # of a line, by number, with the time
        self._inside: dict[int, tuple[float, Person]] = {}  # likewise
        self._glimpsed: dict[int, float] = {}  # by a camera's track
        self._last_wedge: dict[int, tuple[float, Wedge]] = {}  # likewise, with the time
        self._located_s = -math.inf  # when anyone last was, in it or at it

    def events(self, frame: Frame) -> list[Event]:
        since_s = frame.time_s - REMEMBERED_S
        self._last_clear = {key: each for key, each in self._last_clear.items() if each[0] >= since_s}
        self._inside = {key: each for key, each in self._inside.items() if each[0] >= since_s}
        self._glimpsed = {key: time_s for key, time_s in self._glimpsed.items() if time_s >= since_s}
        self._last_wedge = {key: each for key, each in self._last_wedge.items() if each[0] >= since_s}

        places = shapely.points(np.reshape([(each.x_m, each.y_m) for each in frame.people], (-1, 2)))
        away_m = shapely.distance(self.zone.shape, places).tolist()
        if min(away_m, default=math.inf) <= CLEAR_OF_A_ZONE_M:
            self._located_s = frame.time_s

        kind: EventKind = "crossed" if self.zone.is_line else "entered"
        has_come = self._has_crossed if self.zone.is_line else self._has_entered
        events = [
            Event(kind, self.zone, frame.time_s, each.x_m, each.y_m, each.error.major_m, each.cameras)
            for each, own_m in zip(frame.people, away_m, strict=True)
            if has_come(each, own_m, frame.time_s)
        ]
        if self.zone.one_camera and self._located_s < since_s:
            events += self._glimpses(frame)
        self._last_wedge |= {wedge.track: (frame.time_s, wedge) for wedge in frame.wedges}
        return events if frame.time_s >= self.zone.since_s else []

    def _has_entered(self, person: Person, away_m: float, now_s: float) -> bool:
        was_inside = self._inside.pop(person.number, None)
        if away_m > (CLEAR_OF_A_ZONE_M if was_inside else 0.0):
            return False

        lost = (each for time_s, each in self._inside.values() if time_s < now_s - LOST_S)
        is_found_again = any(math.dist(_xy(each), _xy(person)) <= SAME_VISITOR_M for each in lost)
        self._inside[person.number] = now_s, person
        return not (was_inside or is_found_again)

    def _has_crossed(self, person: Person, away_m: float, now_s: float) -> bool:
        _, before = self._last_clear.get(person.number, (now_s, None))
        if away_m < CLEAR_OF_A_LINE_M:
            if before:
                self._last_clear[person.number] = now_s, before
            return False

        self._last_clear[person.number] = now_s, person
        if before is None or math.dist(_xy(before), _xy(person)) < away_m:
            return False
        return bool(self.zone.shape.intersects(shapely.LineString([_xy(before), _xy(person)])))

    def _glimpses(self, frame: Frame) -> Iterator[Event]:
        for wedge in (each for each in frame.wedges if each.alone_s >= ALONE_S):
            if wedge.track in self._glimpsed:
                self._glimpsed[wedge.track] = frame.time_s
                continue
            stretch = _likely_stretch(wedge)
            # A line that points at the camera, or a narrow zone, lies between one look and the next.
            _, before = self._last_wedge.get(wedge.track, (frame.time_s, wedge))
            swept = shapely.MultiLineString([_likely_stretch(before), stretch]).convex_hull
            if self.zone.shape.intersects(swept):
                self._glimpsed[wedge.track] = frame.time_s
                within = self.zone.shape.intersection(swept)
                x_m, y_m = shapely.shortest_line(within, within.centroid).coords[0]
                accuracy_m = max(math.dist(end, (x_m, y_m)) for end in stretch.coords)
                yield Event("glimpsed", self.zone, frame.time_s, x_m, y_m, accuracy_m, (wedge.node,))


def cameras_near(zones: Sequence[Zone], cameras: Cameras) -> set[int]:
    """Those that may see into any of the zones."""
    places = shapely.points(cameras.xy)
    near = (shapely.dwithin(zone.shape, places, cameras.reach_m) for zone in zones)
    return {number for is_near in near for number in np.flatnonzero(is_near).tolist()}


def watched(zone: Zone, cameras: Cameras, among: set[int]) -> Watched:
    if zone.is_line:
        points = shapely.line_interpolate_point(zone.shape, np.linspace(0, 1, SAMPLES), normalized=True)
        places = shapely.get_coordinates(points)
    else:
        places = np.random.default_rng(0).uniform(
            zone.shape.bounds[:2], zone.shape.bounds[2:], (4 * SAMPLES, 2)
        )
        inside = shapely.get_coordinates(zone.shape.point_on_surface())
        places = np.vstack([inside, places[shapely.intersects_xy(zone.shape, places)]])

    views = np.zeros(len(places), int)
    for number in cameras_near([zone], cameras) & among:
        views += cameras.should_see(np.full(len(places), number), *polar(cameras.xy[number], places))
    return Watched(float(np.mean(views >= 1)), float(np.mean(views >= 2)))


def _likely_stretch(wedge: Wedge) -> shapely.LineString:
    """The part of its middle line on which the person may be."""
    far_m = min(wedge.reach_m, (wedge.likely_m or math.inf) * WIDTH_DOUBT)
    near_m = min((wedge.likely_m or 0.0) / WIDTH_DOUBT, far_m / 2)
    ends = steps_along([wedge.bearing_deg] * 2, [near_m, far_m])
    return shapely.LineString(np.add((wedge.x_m, wedge.y_m), ends))


def _xy(person: Person) -> tuple[float, float]:
    return person.x_m, person.y_m
