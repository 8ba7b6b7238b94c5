"""Stops, actions and devices as the API gives them."""

import math
from dataclasses import asdict

import numpy as np

from controller.evidence import Blocked, Change, Evidence, Install, Mask, Note, Position
from controller.field.situation import Layout, Situation
from controller.field.stops import Stop
from controller.ingest.live import DeviceNews, Live
from controller.replanning.rigging import support_of
from controller.service.attendance import Attendance
from controller.store.ledger import Entry
from controller.store.spots import Spot
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import median_fix
from controller.web.drawing import mount_json
from controller.web.shapes import Json
from planner.model.node import Node
from planner.model.site import Site
from planner.model.supports import ON_POLE_M

CONTRADICTION = 1.5  # times the 95% radius of the difference between two fixes


def stop_json(stop: Stop, situation: Situation, live: Live) -> Json:
    spot, node, found = stop.spot, stop.node, _found_at(stop.key, situation, live)
    device = situation.layout.site.devices.get(spot.device)
    antennas = [vars(antenna) for antenna in node.antennas] if node else []
    layout, site = situation.layout, situation.layout.site
    height_matters = bool(antennas) or site.settings.radio.model == "terrain"
    mast_m = device.mast_m if device and height_matters else None
    described: Json = {
        "key": stop.key,
        "node": spot.node,
        "revision": spot.revision,
        "action": stop.action,
        "state": stop.state,
        **_way_to(spot, found if stop.seeks_a_pi else None),
        "tolerance_m": node.tolerance_m if node else 0.0,
        "device": spot.device,
        "camera": bool(device and device.sense_m),
        "gateway": bool(node and node.gateway),
        "given": bool(node and node.given),
        "heading_deg": node.heading_deg if node else None,
        "mast_m": site.height_m(node) if node and site.mounts else mast_m,
        "mount": layout.once("mounts", lambda: _mounts_json(layout))[node.id]
        if node and site.mounts
        else None,
        "antennas": antennas,
        "reason": stop.reason,
        "paired": situation.device_at(stop.key),
        "faulty": stop.faulty,
        "position": position_json(stop.found),
        "found": position_json(found),
    }
    if source := stop.source:
        described["from"] = {
            "node": source.node,
            **_way_to(source, _found_at(source.key, situation, live)),
            "paired": situation.device_at(source.key),
        }
    if clash := stop.clash:
        described["clash"] = {
            "node": situation.layout.spots.by_key[clash.stray.spot].node,
            **{side: entry_json(entry, situation) for side, entry in clash._asdict().items()},
        }
    return described


def _mounts_json(layout: Layout) -> dict[str, Json | None]:
    site, plan = layout.site, layout.plan
    deployment = Deployment(site, plan, Evidence(now_s=0.0))

    def described(node: Node, along_deg: float) -> Json | None:
        if (mount := mount_json(site, node, along_deg)) is None:
            return None
        if mount["on"] == "pole":
            mount["sure_within_m"] = round(
                min(_half_way_to_next_pole_m(site, node), deployment.poorest_fix_m(node)), 2
            )
        return mount | {"support": support_of(site, node)}

    bearings_deg = zip(plan.nodes, site.along_deg(plan.nodes).tolist(), strict=True)
    return {node.id: described(node, along_deg) for node, along_deg in bearings_deg}


def _half_way_to_next_pole_m(site: Site, node: Node) -> float:
    distances_m = np.hypot(*(site.supports.poles[:, :2] - node.xy).T)
    return float(distances_m[distances_m > ON_POLE_M].min(initial=math.inf)) / 2


def _found_at(key: str, situation: Situation, live: Live) -> Position | None:
    """Where a Pi stands: by the installer's fix, unless its own GPS plainly says otherwise."""
    as_built = situation.deployment
    mounted, paired = as_built.mounted.get(key) or as_built.strays.get(key), as_built.paired.get(key)
    if mounted is None:
        return None

    told, since_s = mounted.position, max(mounted.time_s, paired.time_s if paired else 0)
    own = median_fix(live.with_fixes(paired.device, since_s), situation.layout.site.frame) if paired else None
    if own is None or told is None:
        return own or told
    apart_m = math.dist((own.x_m, own.y_m), (told.x_m, told.y_m))
    return own if apart_m > CONTRADICTION * math.hypot(own.accuracy_m, told.accuracy_m) else told


def _way_to(spot: Spot, found: Position | None) -> Json:
    """The planned place serves as well as a fix whose circle holds it."""
    is_elsewhere = found and math.dist((spot.x_m, spot.y_m), (found.x_m, found.y_m)) > found.accuracy_m
    goal = found if found and is_elsewhere else spot
    return {"x_m": round(goal.x_m, 3), "y_m": round(goal.y_m, 3)}


def position_json(position: Position | None) -> Json | None:
    if position is None:
        return None
    return {**vars(position), "x_m": round(position.x_m, 3), "y_m": round(position.y_m, 3)}


def entry_json(entry: Entry, situation: Situation) -> Json:
    action, position = entry.action, entry.position
    off_m = None  # from the place that was planned at the time, which a replan may since have shifted
    if isinstance(action, Install) and position:
        planned = situation.layout.spots.in_revision[entry.revision, action.node]
        off_m = round(math.dist((planned.x_m, planned.y_m), (position.x_m, position.y_m)), 3)

    return {
        "id": action.id,
        "kind": action.kind,
        "time_s": entry.time_s,
        "revision": entry.revision,
        "installer": action.installer,
        "device": entry.device or None,
        "position": position_json(position),
        "off_m": off_m,
        "height_m": action.height_m if isinstance(action, Install) else None,
        "heading_deg": action.heading_deg if isinstance(action, Install) else None,
        "text": action.text if isinstance(action, Note | Blocked | Change) else "",
        **({"masks": action.masks} if isinstance(action, Mask) else {}),
        "photo": entry.has_photo,
        "clashes_with": entry.clashes_with or None,
        "made_revision": entry.made_revision or None,
    }


class Presence(Attendance):
    """The same, as the pages take it."""

    def heard_by(self, device: str) -> list[Json]:
        """Those who heard its probes lately, the strongest first."""
        links = sorted(self._live.heard_by(device).items(), key=lambda pair: pair[1].strength, reverse=True)
        return [
            {"device": other, "node": node and node.id, "rssi_dbm": link.rssi_dbm, "delivery": link.delivery}
            for other, link in links
            for node in [self._situation.node_of(other)]
            if self.now_s - link.heard_s <= self.recent_s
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
