"""Stops, actions and devices as the API gives them."""

from dataclasses import asdict

from controller.evidence import Blocked, Install, Note, Position
from controller.field.situation import Situation
from controller.field.stops import Stop
from controller.ingest.live import DeviceNews
from controller.service.controller import Controller
from controller.store.ledger import Entry
from controller.web.drawing import Json

SILENT_AFTER_REPORTS = 3
LEAST_SILENCE_S = 30.0


def stop_json(stop: Stop, situation: Situation) -> Json:
    spot, node, mounted = stop.spot, stop.node, situation.deployment.mounted.get(stop.key)
    device = situation.layout.site.devices.get(spot.device)
    antennas = [vars(antenna) for antenna in node.antennas] if node else []
    height_matters = bool(antennas) or situation.layout.site.settings.radio.model == "terrain"
    described: Json = {
        "key": stop.key,
        "node": spot.node,
        "revision": spot.revision,
        "action": stop.action,
        "state": stop.state,
        "x_m": round(spot.x_m, 3),
        "y_m": round(spot.y_m, 3),
        "tolerance_m": node.tolerance_m if node else 0.0,
        "device": spot.device,
        "camera": bool(device and device.sense_m),
        "gateway": bool(node and node.gateway),
        "given": bool(node and node.given),
        "heading_deg": node.heading_deg if node else None,
        "mast_m": device.mast_m if device and height_matters else None,
        "antennas": antennas,
        "reason": stop.reason,
        "paired": situation.device_at(stop.key),
        "position": position_json(mounted.position) if mounted else None,
    }
    if source := stop.source:
        described["from"] = {
            "node": source.node,
            "x_m": round(source.x_m, 3),
            "y_m": round(source.y_m, 3),
            "paired": situation.device_at(source.key),
        }
    return described


def position_json(position: Position | None) -> Json | None:
    if position is None:
        return None
    return {**vars(position), "x_m": round(position.x_m, 3), "y_m": round(position.y_m, 3)}


def entry_json(entry: Entry) -> Json:
    action = entry.action
    return {
        "id": action.id,
        "kind": action.kind,
        "time_s": entry.time_s,
        "revision": entry.revision,
        "installer": action.installer,
        "device": entry.device or None,
        "position": position_json(entry.position),
        "height_m": action.height_m if isinstance(action, Install) else None,
        "heading_deg": action.heading_deg if isinstance(action, Install) else None,
        "text": action.text if isinstance(action, Note | Blocked) else "",
        "photo": entry.has_photo,
    }


class Presence:
    """Whether devices are heard, as of one moment. One that sleeps by its schedule is not missing."""

    def __init__(self, controller: Controller, situation: Situation) -> None:
        self.now_s = controller.clock()
        self._live = controller.live
        self._situation = situation
        self._order = controller.order_in_force()
        self._recent_s = max(LEAST_SILENCE_S, SILENT_AFTER_REPORTS * self._order.report_interval_s)

        plan = situation.layout.plan
        self.slot: int | None = None
        if (
            self._order.mode == "run"
            and plan.schedule
            and situation.layout.revision.has_plan_of(self._order.revision)
        ):
            self.slot = int((self.now_s - self._order.start_s) // plan.schedule.slot_s) % plan.schedule.slots
            self._recent_s += plan.schedule.slots * plan.schedule.slot_s

    def of(self, device: str) -> str:
        news = self._live.devices.get(device)
        if news is None:
            return "unheard"
        if self.now_s - news.seen_s > self._recent_s or not (news.online or news.asleep):
            return "silent"
        node = self._situation.node_of(device)
        due_asleep = node is not None and self.slot is not None and not node.radio_on_in(self.slot)
        return "asleep" if due_asleep or news.asleep else "awake"

    def heard_by(self, device: str) -> list[Json]:
        """Those who heard its probes lately, the strongest first."""
        links = sorted(self._live.heard_by(device).items(), key=lambda pair: pair[1].strength, reverse=True)
        return [
            {"device": other, "node": node and node.id, "rssi_dbm": link.rssi_dbm, "delivery": link.delivery}
            for other, link in links
            for node in [self._situation.node_of(other)]
            if self.now_s - link.heard_s <= self._recent_s
        ]

    def device_json(self, device: str) -> Json:
        news = self._live.devices.get(device)
        node = self._situation.node_of(device)
        brief = {"device": device, "node": node and node.id, "presence": self.of(device)}
        return brief | {"news": news and _news_json(news), "heard_by": self.heard_by(device)}


def _news_json(news: DeviceNews) -> Json:
    models = {
        "clock": news.clock and news.clock.model_dump(),
        "status": news.status and news.status.model_dump(),
    }
    return asdict(news) | models
