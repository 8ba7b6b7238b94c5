"""What the field has told us.

First the evidence as verification reads it, in the controller's time and the site's metres. Then the
installers' actions from which part of it comes, as the API takes them and the record keeps them.
"""

import gc
import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, model_validator

from agent.protocol import Interval, Mode, Report
from controller.matches import Matches
from controller.readings import OwnFile, Reading
from planner.model.frame import Frame

ARRIVAL_SLACK_S = 1.0  # a report may seem to arrive this long before it was made


@dataclass(frozen=True)
class Position:
    x_m: float
    y_m: float
    accuracy_m: float  # the radius that holds the true place 95% of the time
    source: Literal["gps", "tape", "tap", "walk"]  # the last is fitted to a walk


class Masking(NamedTuple):
    """From `since_s` until the next, the camera was told to report nothing in these bearings of its own."""

    since_s: float
    sectors: tuple[Interval, ...]


@dataclass(frozen=True)
class Installation:
    """A device standing as a node. Only its reports from this span say anything about that node."""

    node: str
    device: str
    since_s: float
    until_s: float | None
    position: Position | None  # None where nobody measured it
    revision: int
    heading_deg: float | None = None
    installer: str = ""
    note: str = ""
    height_m: float | None = None  # above the ground, where the installer recorded it
    maskings: tuple[Masking, ...] = ()  # in order of time; they end with it, as its camera's zero does
    is_own: bool = False  # the user's own hardware, which runs no agent

    def masks_at(self, time_s: float = math.inf) -> tuple[Interval, ...]:
        return next((each.sectors for each in reversed(self.maskings) if each.since_s <= time_s), ())


@dataclass(frozen=True)
class Checkpoint:
    id: str
    x_m: float
    y_m: float
    cameras: tuple[str, ...]  # the nodes that should see it


@dataclass(frozen=True)
class Visit:
    """The walker moved about on one spot from `start_s` to `end_s`."""

    checkpoint: str
    start_s: float
    end_s: float
    position: Position
    revision: int
    installer: str = ""
    tag: str = ""  # the device that they carried, at a test point


@dataclass(frozen=True)
class Leg:
    """A part of the walk's route, for one walker."""

    path: tuple[tuple[float, float], ...]  # its corners, in site metres
    length_m: float


class Fix(NamedTuple):
    """Where a walker's phone put them at one moment."""

    time_s: float
    x_m: float
    y_m: float
    accuracy_m: float
    source: str


@dataclass(frozen=True)
class Walk:
    """A piece of one walker's path. The walker is told from others by `installer` and `phone`."""

    fixes: tuple[Fix, ...]  # in order of time
    revision: int
    installer: str = ""
    phone: str = ""
    leg: str = ""  # the key of the leg that was being walked

    @property
    def start_s(self) -> float:
        return self.fixes[0].time_s

    @property
    def end_s(self) -> float:
        return self.fixes[-1].time_s


@dataclass(frozen=True)
class ModeChange:
    """The network was told to be in `mode`, under plan `revision`, from `start_s` until the next change."""

    config_id: str
    mode: Mode
    revision: int
    start_s: float
    tx_dbm: float | None = None  # of every radio, in place of the plan's


class Received(NamedTuple):
    device: str
    stream: str
    received_s: float
    report: Report


@dataclass(frozen=True)
class Summary:
    """What verdicts need of one device's reports over one period, as verification's `tables.py` says."""

    device: str
    last_order_s: float  # when the last of them was made
    last_received_s: float
    names: tuple[str, ...]  # that the tables refer to
    tables: Mapping[str, bytes]


@dataclass(frozen=True)
class Evidence:
    """With `summaries`, which stand for every report, `reports` are only those that are needed whole."""

    now_s: float
    installations: tuple[Installation, ...] = ()
    visits: tuple[Visit, ...] = ()
    mode_changes: tuple[ModeChange, ...] = ()
    reports: tuple[Received, ...] = ()
    simulated: bool = False  # any of it came from simulated hardware
    blocked: tuple[Position, ...] = ()  # where nothing can be mounted, within `accuracy_m`
    blocked_nodes: frozenset[str] = frozenset()  # those of whose own place that was said
    listening: tuple[Interval, ...] = ()  # when the controller was there to hear, where that is known
    cloned: tuple[tuple[str, float], ...] = ()  # a device, and when its card was seen to have a copy
    set_aside: tuple[tuple[str, int], ...] = ()  # a reason, and how many messages or reports it kept out
    walks: tuple[Walk, ...] = ()
    summaries: tuple[Summary, ...] | None = None
    matches: Matches | None = None  # in place of all detections, in evidence that was handed over
    tag_visits: tuple[Visit, ...] = ()  # these try the anchors, and no camera
    own: tuple[OwnFile, ...] = ()  # the user's own measurements


def is_timed(report: Report, received_s: float) -> bool:
    """A time after its own arrival is wrong, whatever the clock claims."""
    return report.clock.synced and report.time_s <= received_s + ARRIVAL_SLACK_S


@contextmanager
def collector_paused() -> Iterator[None]:
    """For work on all the reports: the collector would walk them again and again, and they hold no cycles."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


FARTHEST_M = 1e7
MOST_FIXES = 120
MOST_MASKS = 24
Metres = Annotated[float, Field(ge=-FARTHEST_M, le=FARTHEST_M)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Bearing = Annotated[float, Field(ge=0, le=360)]
ActionId = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,64}$")]
Name = Annotated[str, Field(max_length=200)]
Text = Annotated[str, Field(max_length=2000)]


class Request(BaseModel):
    """The body of an API call. A misspelt field is refused, since it would otherwise be lost unseen."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, val_json_bytes="base64")


class Place(Request):
    """Either `latitude` and `longitude`, or `x_m` and `y_m` with optionally their `origin`."""

    latitude: Latitude | None = None
    longitude: Longitude | None = None
    x_m: Metres | None = None
    y_m: Metres | None = None
    origin: tuple[Longitude, Latitude] | None = None  # of those metres, in case the map has changed since
    accuracy_m: float = Field(gt=0, le=FARTHEST_M)
    """The radius that holds the true place 95% of the time."""
    source: Literal["gps", "tape", "tap"] = "gps"
    """How it was measured."""

    @model_validator(mode="after")
    def _has_one_pair(self) -> Self:
        given = [value is not None for value in (self.latitude, self.longitude, self.x_m, self.y_m)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("give either latitude and longitude, or x_m and y_m")
        return self

    def as_mapped(self, frame: Frame) -> Self:
        """In the map's own coordinates, which stay true when an edit of the map moves the site's origin."""
        if self.x_m is None or self.y_m is None or frame.is_local:
            return self
        longitude, latitude = _frame_at(self.origin or frame.origin).from_metres((self.x_m, self.y_m))[0]
        degrees = {"latitude": latitude, "longitude": longitude}
        return self.model_validate(self.model_dump(exclude={"x_m", "y_m", "origin"}) | degrees)

    def position(self, frame: Frame) -> Position | None:
        """Of a place `as_mapped`. None where it was taken on another kind of map than this one."""
        first, second = (self.x_m, self.y_m) if frame.is_local else (self.longitude, self.latitude)
        if first is None or second is None:
            return None
        x_m, y_m = frame.to_metres((first, second))[0].tolist()
        return Position(x_m, y_m, self.accuracy_m, self.source)


class TimedPlace(Place):
    time_s: float = Field(ge=0)  # on the controller's clock


@lru_cache(maxsize=8)
def _frame_at(origin: tuple[float, float] | None) -> Frame:
    """A new projection for each fix of a walk would take longer than all the rest."""
    return Frame(origin)


class _Action(Request):
    """Every action has a `kind`, and these fields. All but `visit`, `walk` and `undo` name a `node`."""

    id: ActionId
    """Chosen by the sender, so that repeating it is harmless."""
    installer: Name = ""
    """Who did it."""
    time_s: float | None = Field(None, ge=0)
    """When; by default now."""
    revision: int | None = Field(None, ge=1)
    """The plan that the sender saw; by default the current one."""


class AtNode(_Action):
    node: Name


class Install(AtNode):
    """The node is mounted, optionally at a `position`, `heading_deg` and `height_m`. With mounts, a pass
    needs the height. `code` and `take` pair it too.
    """

    kind: Literal["install"]
    position: Place | None = None
    heading_deg: float | None = Field(None, ge=0, le=360)
    height_m: float | None = Field(None, ge=0, le=1000)
    code: Name | None = None
    take: bool = False


class Pair(AtNode):
    """The Pi with this `code`, QR text or id stands as the node. One that stands elsewhere needs `take`.
    `instead_of` names a Pi that this corrects.
    """

    kind: Literal["pair"]
    instead_of: Name | None = None  # the id of the Pi that the sender means to correct
    code: Name  # the label's short code or QR text, or the device's id
    take: bool = False  # even if it stands as another node of the plan


class Remove(AtNode):
    """The node was taken down."""

    kind: Literal["remove"]


class Note(AtNode):
    """A `text`, or a `photo` as a JPEG in Base64. `pack_swapped` says that the battery is full again."""

    kind: Literal["note"]
    text: Text = ""
    pack_swapped: bool = False  # its battery is full again
    photo: bytes | None = Field(None, exclude=True, repr=False)  # a JPEG, in base 64


class Blocked(AtNode):
    """Nothing can be mounted within the accuracy of `position`. It may have a `text`, and accept the draft of
    a `/nearby` `job`.
    """

    kind: Literal["blocked"]
    position: Place
    text: Text = ""
    job: ActionId | None = None  # a search for a spot nearby, whose draft is accepted in the same step


class Change(AtNode):
    """Accepts the draft of a `/changes` `job`, with an optional `text`."""

    kind: Literal["change"]
    job: ActionId
    text: Text = ""


class Masks(Request):
    """All of a camera's masks, each clockwise from one of its own bearings to another."""

    masks: tuple[tuple[Bearing, Bearing], ...] = Field(max_length=MOST_MASKS)

    @model_validator(mode="after")
    def _have_widths(self) -> Self:
        if any((end_deg - start_deg) % 360 == 0 for start_deg, end_deg in self.masks):
            raise ValueError("a mask starts where it ends; give two different bearings")
        return self


class Mask(AtNode, Masks):
    kind: Literal["mask"]


class AskPicture(AtNode):
    kind: Literal["picture"]


class VisitAction(_Action):
    """The installer moved about at a `checkpoint` or point, at `position` from `start_s` to `end_s`, or held
    the Pi `tag` there.
    """

    kind: Literal["visit"]
    checkpoint: Name
    start_s: float
    end_s: float
    position: Place
    tag: Name | None = None  # the label's code or QR text, or the id, of the Pi that they carried

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if not 0 < self.end_s - self.start_s <= 3600:
            raise ValueError("end_s must be after start_s, by an hour at most")
        return self


class WalkAction(_Action):
    """Up to `MOST_FIXES` `fixes`, each a position with `time_s`, optionally on a `leg` that may be
    `leg_done`. Those of one installer and `phone` form a path, which a 10 s gap in GPS breaks.
    """

    kind: Literal["walk"]
    fixes: tuple[TimedPlace, ...] = Field(min_length=1, max_length=MOST_FIXES)
    phone: Name = ""  # tells apart two walkers who go by one name
    leg: Name = ""
    leg_done: bool = False

    @property
    def end_s(self) -> float:
        return max(fix.time_s for fix in self.fixes)

    def walk(self, frame: Frame, revision: int) -> Walk | None:
        """Of an action whose fixes are `as_mapped`. None where they were taken on another kind of map."""
        places = sorted(self.fixes, key=lambda place: place.time_s)
        pairs = [
            (each.x_m, each.y_m) if frame.is_local else (each.longitude, each.latitude) for each in places
        ]
        if any(None in pair for pair in pairs):
            return None

        fixes = [
            Fix(place.time_s, x_m, y_m, place.accuracy_m, place.source)
            for place, (x_m, y_m) in zip(places, frame.to_metres(np.array(pairs)).tolist(), strict=True)
        ]
        return Walk(tuple(fixes), revision, self.installer, self.phone, self.leg)


class Measurements(_Action):
    """A table of the user's own, as `meshproof measurements` read it. Places are as the map has them."""

    kind: Literal["measurements"]
    format: Literal[1] = 1
    name: Name
    sha256: str
    readings: tuple[Reading, ...]


class Undo(_Action):
    """That `action` no longer counts, and any revision that it made is reverted. Both stay in the record."""

    kind: Literal["undo"]
    action: ActionId


CrewAction = Install | Pair | Remove | Note | Blocked | Change | VisitAction | WalkAction | Undo
CameraOrder = Mask | AskPicture  # only the operator may give these
Action = CrewAction | CameraOrder | Measurements
CREW_ACTION: TypeAdapter[CrewAction] = TypeAdapter(Annotated[CrewAction, Field(discriminator="kind")])
ACTION: TypeAdapter[Action] = TypeAdapter(Annotated[Action, Field(discriminator="kind")])
