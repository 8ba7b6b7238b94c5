"""Following people live, from the detections that reach the record, and watching the zones.

It reads the record, and so takes nothing from ingest. Detections that come too late for the live tracker,
as from a backlog or an older agent, mark their time. That time is replayed once it has settled.
"""

import itertools
import math
import threading
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

from controller.field.known_cameras import KnownCameras
from controller.field.situation import Situation
from controller.fusion.frames import Frame
from controller.fusion.rays import STALE_S
from controller.fusion.replay import WARM_UP_S, replay
from controller.fusion.tracker import STEP_S, Tracker
from controller.fusion.zones import Watched, Zone, ZoneWatch, cameras_near, watched
from controller.service.alarm import Alarm
from controller.service.controller import Controller
from controller.store.detections import Arrival

VIEWED_FOR_S = 30.0  # after a page last asked, the cameras go on sending at once
LATE_IN_A_ROW = 2  # the first report of a track is always late, since it brings the track's past
BLOCK_S = 15.0
SETTLED_AFTER_S = 12.0  # by when an agent with no urgent lane has reported
OTHERS_FOLLOW_S = 5.0  # one camera's backlog is seldom the only one
BLOCKS_AT_ONCE = 4
LONGEST_REPORT_S = 3600.0
RECHECKED_S = 120.0  # at the start, in case the controller before was stopped between a report and its alert


@dataclass(frozen=True, eq=False)
class Outlook:
    """The cameras and the zones, as of one version of the site."""

    known: KnownCameras
    zones: list[Zone]

    @cached_property
    def zone_devices(self) -> frozenset[str]:
        near = cameras_near(self.zones, self.known.cameras)
        return frozenset(device for device, number in self.known.standing.items() if number in near)

    @cached_property
    def watched(self) -> dict[int, Watched]:
        standing = set(self.known.standing.values())
        return {zone.id: watched(zone, self.known.cameras, standing) for zone in self.zones}


class Lookout:
    """Call `tend` several times a second, and `catch_up` now and then from another thread."""

    def __init__(self, controller: Controller) -> None:
        self.alarm = Alarm(controller)
        self.frame = Frame(controller.clock(), [], [])
        self._controller = controller
        self._store = controller.store
        self._numbers = itertools.count(1)
        self._row = self._store.reports.total()
        self._viewed_s = -math.inf
        self._tracker: Tracker | None = None
        self._watches: dict[Zone, ZoneWatch] = {}
        self._late: dict[
            str, tuple[float, int]
        ] = {}  # by device: its last late report, and how many in a row

        self._lock, self._blocks_lock = threading.Lock(), threading.Lock()
        self._outlook: Outlook | None = None
        self._versions: tuple[object, object] = None, None  # of its cameras, and of its zones
        # Those that are to be replayed, each with when a late detection last came for it.
        self._blocks = dict.fromkeys(
            _blocks_in(self.frame.time_s - RECHECKED_S, self.frame.time_s), -math.inf
        )

    def outlook(self) -> Outlook:
        situation = self._controller.situation
        versions = self._cameras_version(situation), (situation.layout.version, self._store.zones.version())
        with self._lock:
            if self._outlook is None or versions != self._versions:
                is_same = self._outlook and versions[0] == self._versions[0]
                known = self._outlook.known if self._outlook and is_same else self._known_cameras(situation)
                self._outlook = Outlook(known, self._store.zones.all(situation.layout.site.frame))
                self._versions = versions
            return self._outlook

    def note_viewer(self) -> None:
        self._viewed_s = self._controller.clock()

    def left_out(self) -> dict[str, str]:
        """By node: why its camera takes no part in the live positions."""
        known, now_s = self.outlook().known, self._controller.clock()
        reasons = dict(known.left_out)
        for device, number in known.standing.items():
            node, news = known.cameras.each[number].node, self._controller.live.devices.get(device)
            late_s, in_a_row = self._late.get(device, (-math.inf, 0))
            if doubt := known.doubt_of_clock(node, news.clock if news else None, now_s):
                reasons[node] = doubt
            elif in_a_row >= LATE_IN_A_ROW and now_s - late_s < VIEWED_FOR_S:
                reasons[node] = "its sightings come late, so they count only in replays and in later alerts"
        return reasons

    def replayed(
        self, since_s: float, until_s: float, devices: Iterable[str] | None = None
    ) -> Iterator[Frame]:
        """It begins a little early, where the site still keeps that."""
        rules, known = self._controller.situation.layout.site.settings.record, self.outlook().known
        start_s = max(since_s - WARM_UP_S, rules.people_kept_since_s(self._controller.clock()))
        detections = self._store.detections.between(start_s, until_s)
        if devices is not None:
            wanted = set(devices)
            detections = (seen for seen in detections if seen.device in wanted)
        return itertools.takewhile(
            lambda frame: frame.time_s < until_s, replay(known.cameras, known.bearings(detections))
        )

    def tend(self) -> None:
        now_s = self._controller.clock()
        if math.floor(now_s / STEP_S) != math.floor(self.frame.time_s / STEP_S):
            self._step(now_s)
            self.alarm.check_nodes()
            self.alarm.announce()

    def catch_up(self) -> None:
        """Replay the latest stretch for which detections came late, and raise the alerts that were missed."""
        now_s = self._controller.clock()
        with self._blocks_lock:
            ready = {
                block
                for block, marked_s in self._blocks.items()
                if now_s >= max((block + 1) * BLOCK_S + SETTLED_AFTER_S, marked_s + OTHERS_FOLLOW_S)
            }
            if not ready:
                return
            end = max(ready)
            blocks = list(itertools.takewhile(ready.__contains__, range(end, end - BLOCKS_AT_ONCE, -1)))
            for block in blocks:
                del self._blocks[block]

        if self._has_zones():
            outlook, since_s = self.outlook(), blocks[-1] * BLOCK_S
            watches = [ZoneWatch(zone) for zone in outlook.zones]
            for frame in self.replayed(since_s, (end + 1) * BLOCK_S, outlook.zone_devices):
                events = [event for watch in watches for event in watch.events(frame)]
                self.alarm.raise_for(events if frame.time_s >= since_s else (), is_late=True)

    def _step(self, now_s: float) -> None:
        is_viewed = abs(now_s - self._viewed_s) < VIEWED_FOR_S
        if not (is_viewed or self._has_zones()):
            self._controller.hurry(frozenset())
            self._row, self._tracker, self.frame = self._store.reports.total(), None, Frame(now_s, [], [])
            return

        outlook = self.outlook()
        known = outlook.known
        hurried = frozenset(known.standing) if is_viewed else outlook.zone_devices
        self._controller.hurry(hurried)
        if self._tracker is None or self._tracker.cameras.each != known.cameras.each:
            self._tracker = Tracker(known.cameras, self._numbers)

        arrivals = self._store.detections.arrivals_after(self._row)
        self._row = arrivals[-1].row if arrivals else self._row
        arrivals = [each for each in arrivals if each.device in hurried and each.first_s > -math.inf]
        self._note_late(arrivals, outlook, now_s)
        fresh = self._store.detections.of_arrivals(
            [each for each in arrivals if each.last_s > now_s - STALE_S]
        )
        self.frame = self._tracker.step(now_s, known.bearings(fresh))

        self._watches = {zone: self._watches.get(zone) or ZoneWatch(zone) for zone in outlook.zones}
        self.alarm.raise_for(
            [event for watch in self._watches.values() for event in watch.events(self.frame)]
        )

    def _note_late(self, arrivals: Iterable[Arrival], outlook: Outlook, now_s: float) -> None:
        for arrival in arrivals:
            if arrival.first_s > now_s - STALE_S:
                self._late.pop(arrival.device, None)
                continue

            self._late[arrival.device] = now_s, self._late.get(arrival.device, (now_s, 0))[1] + 1
            if arrival.device in outlook.zone_devices:
                first_s = max(arrival.first_s, arrival.last_s - LONGEST_REPORT_S)
                with self._blocks_lock:
                    self._blocks |= dict.fromkeys(
                        _blocks_in(first_s, min(arrival.last_s + STALE_S, now_s)), now_s
                    )

    def _has_zones(self) -> bool:
        return self._store.zones.count() > 0

    def _cameras_version(self, situation: Situation) -> object:
        """Not the situation's own, which every piece of a walk changes."""
        return situation.layout.version, situation.installations, self._store.verifications.last_id()

    def _known_cameras(self, situation: Situation) -> KnownCameras:
        return KnownCameras(self._store, situation.layout.revision, situation.deployment)


def _blocks_in(start_s: float, end_s: float) -> range:
    return range(math.floor(start_s / BLOCK_S), math.floor(end_s / BLOCK_S) + 1)
