"""Raising alerts, and telling the broker of them. An alert waits in the record until it is acknowledged."""

import json
import math
import threading
from collections.abc import Iterable, Iterator
from typing import Any

from agent.protocol import ALERTS_TOPIC, WAITING_ALERTS_TOPIC
from controller.field.situation import Situation
from controller.fusion.zones import Event
from controller.service.attendance import Attendance
from controller.service.controller import LONGEST_PAUSE_S, Controller
from controller.store.alerts import Alert, NodeTrouble
from planner.model.frame import Frame

SAME_EVENT_S, SAME_EVENT_M = 3.0, 2.0  # two who walk side by side make one alert
SAME_LATE_EVENT_S = 16.0  # a camera's new track brings 15 s with it, in which the same thing is seen again
GLIMPSES_EVERY_S = 30.0
LOW_CHARGE, SOUND_CHARGE = 0.15, 0.3
NODES_EVERY_S = 2.0
RETAINED_ALERTS = 20
RETAIN_AGAIN_S = 10.0  # a broker that restarts has lost what it retained


class Alarm:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._alerts = controller.store.alerts
        self._lock = threading.Lock()
        self._announced_id = self._alerts.last_id()
        self._retained: tuple[str, float] = "", -math.inf  # the version, and when
        self._listening_since_s = self._checked_s = controller.clock()

    def raise_for(self, events: Iterable[Event], *, is_late: bool = False) -> None:
        """Late ones come from a replay, which also finds again what was seen live."""
        frame = self._controller.situation.layout.site.frame
        for event in events:
            with self._lock:
                if not self._is_known(event, is_late, frame):
                    self._alerts.add([_alert_of(event, self._controller.clock())], frame)

    def check_nodes(self) -> None:
        """One alert for each spell of a node's silence, and for each pack that runs low."""
        controller, now_s = self._controller, self._controller.clock()
        waited_s = abs(now_s - self._checked_s)
        if waited_s < NODES_EVERY_S:
            return
        self._checked_s = now_s
        if not controller.is_listening or (waited_s > LONGEST_PAUSE_S and not controller.store.simulated):
            self._listening_since_s = now_s

        situation = controller.situation
        frame = situation.layout.site.frame
        lasting = {(each.kind, each.node): each.id for each in self._alerts.lasting(frame)}
        new = []
        for kind, node, text in self._troubles(situation):
            if not lasting.pop((kind, node), None) and text:
                xy = situation.layout.plan.by_id[node].xy
                new.append(Alert(kind, text, now_s, now_s, node=node, xy=xy))
        self._alerts.add(new, frame)
        self._alerts.end(lasting.values(), now_s)

    def announce(self) -> None:
        controller = self._controller
        frame, now_s = controller.situation.layout.site.frame, controller.clock()
        for alert in self._alerts.after(self._announced_id, frame):
            if not controller.announce(ALERTS_TOPIC, json.dumps(self.message(alert))):
                return
            self._announced_id = alert.id

        version = self._alerts.version()
        if version != self._retained[0] or abs(now_s - self._retained[1]) >= RETAIN_AGAIN_S:
            waiting = list(map(self.message, self._alerts.waiting(frame, RETAINED_ALERTS)))
            summary = {"version": 1, "count": self._alerts.waiting_count(), "alerts": waiting}
            if controller.announce(WAITING_ALERTS_TOPIC, json.dumps(summary), retain=True):
                self._retained = version, now_s

    def message(self, alert: Alert) -> dict[str, Any]:
        """As the API and the broker give it."""
        site = self._controller.situation.layout.site
        place: dict[str, float | None] = dict.fromkeys(["x_m", "y_m", "latitude", "longitude"])
        if alert.xy:
            place["x_m"], place["y_m"] = (round(each, 2) for each in alert.xy)
        if alert.xy and not site.frame.is_local:
            place["longitude"], place["latitude"] = site.frame.from_metres(alert.xy)[0].round(7).tolist()

        fields = {name: value for name, value in alert._asdict().items() if name != "xy"}
        return {
            "version": 1,
            "site": site.name,
            **fields,
            **place,
            "simulated": self._controller.store.simulated,
        }

    def _is_known(self, event: Event, is_late: bool, frame: Frame) -> bool:
        is_glimpse = event.kind == "glimpsed"
        within_s = GLIMPSES_EVERY_S if is_glimpse else SAME_LATE_EVENT_S if is_late else SAME_EVENT_S
        others = self._alerts.of_zone(event.zone.id, event.time_s - within_s, event.time_s + within_s, frame)
        if is_glimpse:
            return bool(others)

        def is_same(other: Alert) -> bool:
            walked_m = 2 * abs(other.time_s - event.time_s) + event.accuracy_m if is_late else 0.0
            return other.xy is None or math.dist(other.xy, (event.x_m, event.y_m)) <= SAME_EVENT_M + walked_m

        return any(other.kind == event.kind and is_same(other) for other in others)

    def _troubles(self, situation: Situation) -> Iterator[tuple[NodeTrouble, str, str | None]]:
        """One with no text is not bad enough for a new alert, nor well enough to end one."""
        attendance = Attendance(self._controller, situation)
        now_s, gauges = attendance.now_s, attendance.gauges()
        charges = {pack.node: pack.charge for pack in attendance.packs() if pack.charge is not None}
        has_had_time = now_s - self._listening_since_s > attendance.recent_s

        for device, node in situation.nodes_by_device.items():
            news, stood = self._controller.live.devices.get(device), situation.deployment.standing(device)
            if news and stood and now_s - news.seen_s > attendance.recent_s:
                # One that was last heard in the crate has not fallen silent.
                is_news = has_had_time and news.seen_s >= stood.since_s
                yield "silent", node.id, f"{node.id} has fallen silent." if is_news else None

            charge = gauges.get(device, charges.get(node.id, 1.0))
            if charge < SOUND_CHARGE or (news and news.status and now_s - news.seen_s > attendance.recent_s):
                basis = "by its gauge" if device in gauges else "by the plan"
                text = f"The pack of {node.id} is down to {charge:.0%}, {basis}."
                yield "low_pack", node.id, text if charge < LOW_CHARGE else None


def _alert_of(event: Event, now_s: float) -> Alert:
    name = event.zone.name
    text = f"Someone {event.kind} {name}."
    if event.kind == "glimpsed":
        where = "at" if event.zone.is_line else "in"
        text = f"Someone may be {where} {name}: only {event.cameras[0]} sees them."
    accuracy_m, xy = round(event.accuracy_m, 1), (event.x_m, event.y_m)
    return Alert(event.kind, text, event.time_s, now_s, event.zone.id, accuracy_m=accuracy_m, xy=xy)
