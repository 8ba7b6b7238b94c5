"""What installers did, and what stands as a result."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

from controller.evidence import (
    ACTION,
    Action,
    AskPicture,
    AtNode,
    Blocked,
    Install,
    Installation,
    Mask,
    Masking,
    Measurements,
    Note,
    Pair,
    Position,
    Remove,
    Undo,
    Visit,
    VisitAction,
    Walk,
    WalkAction,
)
from controller.store.database import Connection
from controller.store.extent import Extent, extent_now
from controller.store.spots import spot_key
from planner.model.frame import Frame


@dataclass(frozen=True)
class Entry:
    """An action as recorded: with its time, its revision, and the spot and device that it meant."""

    action: Action
    time_s: float
    revision: int
    spot: str = ""
    device: str = ""
    position: Position | None = None
    has_photo: bool = False
    clashes_with: str = ""  # the id of the action by which someone else had put another Pi there
    made_revision: int = 0  # where it changed the plan
    walk: Walk | None = None

    @property
    def stray_key(self) -> str:
        """Stands for the place of a Pi that lost a clash, as a spot's key does for a node's."""
        return f"{self.spot}+{self.device}"


class Ledger:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def add(self, entry: Entry, received_s: float) -> None:
        action = entry.action
        row: dict[str, object] = {
            "id": action.id,
            "kind": action.kind,
            "time_s": entry.time_s,
            "received_s": received_s,
            "revision": entry.revision,
            "installer": action.installer,
            "node": action.node if isinstance(action, AtNode) else "",
            "spot": entry.spot,
            "device": entry.device,
            "clashes_with": entry.clashes_with,
            "made_revision": entry.made_revision,
            "action": action.model_dump_json(exclude_none=True),
        }
        with self._connection.writing():
            self._connection.add("actions", [row])
            if isinstance(action, Note) and action.photo:
                self._connection.add("photos", [{"action": action.id, "jpeg": action.photo}])

    def entries(self, frame: Frame, extent: Extent | None = None) -> list[Entry]:
        """A visit or walk timed by a clock that has since been put back is left out: nothing can match it."""
        extent = extent or extent_now(self._connection)
        rows = self._connection.rows(
            f"select action, {extent.time('actions', 'time_s')}, revision, spot, device, "
            "id in (select action from photos), clashes_with, made_revision from actions where "
            f"{extent.holds('actions')} and not (kind in ('visit', 'walk') and "
            f"({extent.is_ahead('actions', 'time_s')})) order by rowid"
        )
        entries = []
        for text, time_s, revision, spot, device, has_photo, clashes_with, made_revision in rows:
            action = ACTION.validate_json(text)
            entry = Entry(
                action,
                time_s,
                revision,
                spot,
                device,
                position=position_of(action, frame),
                has_photo=bool(has_photo),
                clashes_with=clashes_with,
                made_revision=made_revision,
                walk=action.walk(frame, revision) if isinstance(action, WalkAction) else None,
            )
            entries.append(entry)
        return entries

    def paired_spots(self) -> dict[str, str]:
        """Those at which a Pi stands today, each with its device."""
        return {spot: device for device, spot in AsBuilt(self.entries(Frame())).spot_of.items()}

    def photo(self, action_id: str) -> bytes | None:
        rows = self._connection.rows("select jpeg from photos where action = ?", action_id)
        return bytes(rows[0][0]) if rows else None


def position_of(action: Action, frame: Frame) -> Position | None:
    place = action.position if isinstance(action, Install | Blocked | VisitAction) else None
    return place.position(frame) if place else None


class AsBuilt:
    """The entries played in the order in which they happened, which a phone's queue may deliver late."""

    def __init__(self, entries: Iterable[Entry]) -> None:
        self.mounted: dict[str, Entry] = {}  # by spot, like the next three
        self.paired: dict[str, Entry] = {}
        self.blocked: dict[str, Entry] = {}
        self.history: dict[str, list[Entry]] = defaultdict(list)
        self.spot_of: dict[str, str] = {}  # by device
        self.strays: dict[str, Entry] = {}  # by stray key: Pis that were put up at a stop that had one
        self.visits: dict[str, Visit] = {}  # by action id, like the next two
        self.tag_visits: dict[str, Visit] = {}
        self.walks: dict[str, Walk] = {}
        self.measurements: list[Entry] = []  # the user's own tables
        self.legs_done: set[str] = set()  # the keys of those that a walker has finished
        self.asked_for_picture: dict[str, Entry] = {}  # by device: the latest request since it was paired
        self._open: dict[str, Installation] = {}
        self._closed: list[tuple[str, Installation]] = []

        in_time = sorted(entries, key=lambda entry: entry.time_s)
        self._undone = {entry.action.action for entry in in_time if isinstance(entry.action, Undo)}
        for entry in in_time:
            if entry.action.id not in self._undone:
                self._play(entry)

    def installations(self) -> list[tuple[str, Installation]]:
        """Each span in which a device was both mounted and paired, with its spot."""
        return sorted([*self._closed, *self._open.items()], key=lambda pair: pair[1].since_s)

    def standing(self, device: str) -> Installation | None:
        return self._open.get(self.spot_of.get(device, ""))

    def _play(self, entry: Entry) -> None:
        action = entry.action
        if isinstance(action, AtNode):
            self.history[entry.spot].append(entry)
            if isinstance(action, Blocked) and entry.made_revision:  # it is why the node has its new spot
                self.history[spot_key(action.node, entry.made_revision)].append(entry)

        if entry.device and self.strays:
            self.strays = {key: stray for key, stray in self.strays.items() if stray.device != entry.device}

        if entry.clashes_with and entry.clashes_with not in self._undone:
            self._stray(entry)
        elif isinstance(action, Install | Pair):
            self._stand(entry, action)
        elif isinstance(action, Remove):
            self.strays.pop(entry.spot, None)
            self._clear(entry.spot, entry.time_s)
        elif isinstance(action, Mask) and (standing := self._open.get(entry.spot)):
            maskings = (*standing.maskings, Masking(entry.time_s, action.masks))
            self._open[entry.spot] = replace(standing, maskings=maskings)
        elif isinstance(action, AskPicture) and entry.spot in self.paired:
            self.asked_for_picture[self.paired[entry.spot].device] = entry
        elif isinstance(action, Blocked):
            self.blocked[entry.spot] = entry
        elif isinstance(action, WalkAction) and entry.walk:
            self.walks[action.id] = entry.walk
            if action.leg_done:
                self.legs_done.add(action.leg)
        elif isinstance(action, Measurements):
            self.measurements.append(entry)
        elif isinstance(action, VisitAction) and entry.position:
            visits = self.tag_visits if entry.device else self.visits
            visits[action.id] = Visit(
                action.checkpoint,
                action.start_s,
                action.end_s,
                entry.position,
                entry.revision,
                action.installer,
                entry.device,
            )

    def _stray(self, entry: Entry) -> None:
        """The Pi that was recorded first keeps the node, since it has gathered evidence there."""
        if entry.device in self.spot_of:
            self._clear(self.spot_of[entry.device], entry.time_s)
        self.strays[entry.stray_key] = entry

    def _stand(self, entry: Entry, action: Install | Pair) -> None:
        spot = entry.spot
        self._close(spot, entry.time_s)
        if isinstance(action, Install):
            self.mounted[spot] = entry
            self.blocked.pop(spot, None)
        if entry.device:
            if self.spot_of.get(entry.device, spot) != spot:
                self._clear(self.spot_of[entry.device], entry.time_s)
            self._unpair(spot)
            self.paired[spot], self.spot_of[entry.device] = entry, spot

        if spot in self.mounted and spot in self.paired:
            mounted = self.mounted[spot]
            assert isinstance(mounted.action, Install)
            self._open[spot] = Installation(
                node=action.node,
                device=self.paired[spot].device,
                since_s=entry.time_s,
                until_s=None,
                position=mounted.position,
                revision=entry.revision,
                heading_deg=mounted.action.heading_deg,
                installer=action.installer,
                height_m=mounted.action.height_m,
            )

    def _clear(self, spot: str, time_s: float) -> None:
        self._close(spot, time_s)
        self._unpair(spot)
        self.mounted.pop(spot, None)

    def _unpair(self, spot: str) -> None:
        if spot in self.paired:
            device = self.paired.pop(spot).device
            del self.spot_of[device]
            self.asked_for_picture.pop(device, None)

    def _close(self, spot: str, time_s: float) -> None:
        if spot in self._open:
            self._closed.append((spot, replace(self._open.pop(spot), until_s=time_s)))

    def note_on(self, spot: str) -> str:
        actions = (entry.action for entry in self.history.get(spot, ()))
        return "\n".join(action.text for action in actions if isinstance(action, Note) and action.text)
