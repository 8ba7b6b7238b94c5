"""What the dashboard calls, apart from jobs."""

import segno
from flask import Blueprint, request
from pydantic import Field
from werkzeug.exceptions import NotFound

from agent.protocol import Mode, Status
from controller.credentials.tokens import ROLES
from controller.evidence import Installation, Name, Request
from controller.field.situation import Situation
from controller.service.revision_list import list_revisions
from controller.web.access import open_to
from controller.web.camera_api import camera_json
from controller.web.context import body_as, controller, parts, situation
from controller.web.describing import Presence, entry_json, position_json
from controller.web.drawing import plan_json, views_json
from controller.web.pages import page_url
from controller.web.shapes import Json
from planner.core.wording import shown
from planner.formats.site.corrections import Corrections, read_corrections

routes = Blueprint("operator", __name__)

CORRECTIONS_BYTES = 2**21
HISTORY_S = 3600
HISTORY_POINTS = 120
LINKS_A_NODE = 6  # on the map, the strongest; a node's own panel lists them all


class ModeRequest(Request):
    mode: Mode
    lead_s: float | None = Field(None, ge=0, le=86_400)
    probe_interval_s: float | None = Field(None, ge=0.01, le=3600)
    report_interval_s: float | None = Field(None, ge=0.1, le=3600)


class ReleaseRequest(Request):
    key: Name


@routes.post("/mode")
@open_to("operator")
def set_mode() -> Json:
    """Starts the `mode` `survey` or `run`, `lead_s` ahead, and gives `config_id` and `start_s`.
    `probe_interval_s` and `report_interval_s` last until set again. It is refused during an experiment.
    """
    asked = body_as(ModeRequest)
    situation()
    parts().experiments.refuse_to_disturb()
    pace = asked.model_dump(exclude={"mode", "lead_s"}, exclude_none=True)
    return vars(controller().set_mode(asked.mode, asked.lead_s, **pace))


@routes.get("/plan")
@open_to("operator")
def plan() -> Json:
    """The `nodes`, `links`, `uncovered`, `work_order`, `unmet`, `notes` and `epoch`.

    With mounts, each node has its `mount`, and each task its mount and height in words as `rigging`.
    """
    layout = situation().layout
    return plan_json(layout.site, layout.plan)


@routes.get("/coverage")
@open_to("operator")
def coverage() -> Json:
    """The `views` that planned cameras surely see."""
    layout = situation().layout
    return {"views": layout.once("views", lambda: views_json(layout.site, layout.plan))}


@routes.get("/network")
@open_to("operator")
def network() -> Json:
    """The epoch's `slot`; each node's `presence`, `camera` and `senses`; its `LINKS_A_NODE` best `links` as
    `[a, b, delivery, rssi_dbm]`; `min_delivery`; and unpaired `spares`.
    """
    now = situation()
    presence, live = Presence(controller(), now), controller().live
    nodes = {}
    for device, node in now.nodes_by_device.items():
        status = live.devices[device].status if device in live.devices else None
        senses = presence.slot is None or node.senses_in(presence.slot)
        nodes[node.id] = {
            "presence": presence.of(device),
            "camera": status and status.camera,
            "senses": senses,
        }
    heard = {
        device: node.id
        for device, node in now.nodes_by_device.items()
        if nodes[node.id]["presence"] != "silent"
    }
    links = live.links(heard, LINKS_A_NODE)
    min_delivery = now.layout.site.settings.verify.min_delivery
    placed = {now.device_at(key) for key in (*now.deployment.paired, *now.deployment.strays)}
    spares = [
        device for device in list(live.devices) if device not in placed and presence.of(device) == "awake"
    ]
    return {
        "slot": presence.slot,
        "nodes": nodes,
        "links": links,
        "min_delivery": min_delivery,
        "spares": spares,
    }


@routes.get("/packs")
@open_to("operator")
def packs() -> Json:
    """The battery `packs`, shortest-lived first: `node`, `planned_hours`, `hours_left`, `charge`, `by_gauge`.

    `hours_left` is null until a Pi stands there, and `charge` is a share.
    """
    return {"packs": [vars(pack) for pack in Presence(controller(), situation()).packs()]}


@routes.post("/stops/release")
@open_to("operator")
def release_stop() -> Json:
    """Frees the claimed stop with this `key`."""
    key = body_as(ReleaseRequest).key
    controller().stop_claims.release(key)
    return {"key": key}


@routes.get("/nodes/<path:node_id>")
@open_to("operator")
def node_history(node_id: str) -> Json:
    """A node's `device`, `camera`, `details`, `part_details`, `actions` (with `off_m` from the planned
    place), `installations` and last hour's `readings`.
    """
    now = situation()
    spot = now.layout.spots.by_node.get(node_id)
    if spot is None:
        raise NotFound(f"No revision of the plan has a node {shown(node_id)}.")

    device, presence = now.device_at(spot.key), Presence(controller(), now)
    spans = [each for each in now.installations if each.node == node_id]
    return {
        "node": node_id,
        "details": dict(now.layout.site.node_details.get(node_id, {})),
        "part_details": dict(now.layout.site.part_details.get(spot.device, {})),
        "device": presence.device_json(device) if device else None,
        "actions": [entry_json(entry, now) for entry in now.deployment.history.get(spot.key, ())],
        "installations": [{**vars(span), "position": position_json(span.position)} for span in spans],
        "camera": camera_json(device, now) if device else None,
        "readings": [reading for span in spans for reading in _readings(span, presence.now_s)],
    }


@routes.get("/verdicts")
@open_to("operator")
def verdicts() -> Json:
    """The latest `report`, or null: `verdict`, `revision`, `simulated`, `checks`, suggested `masks`, and
    `out_of_date` once the revision or a mask changes.
    """
    in_force = situation().layout.revision.number
    _, seen = controller().verdicts()
    kept = controller().store.verifications.latest(in_force)
    if seen is None or kept is None:
        return {"report": None}
    is_stale = seen.revision != in_force or controller().store.verifications.has_masks_after(kept)
    return {"report": seen.model_dump(exclude={"revisit"}) | {"out_of_date": is_stale}}


@routes.get("/revisions")
@open_to("operator")
def revisions() -> Json:
    """What `meshproof revisions --json` prints."""
    situation()
    return {"revisions": [each._asdict() for each in list_revisions(controller().store)]}


@routes.post("/revisions/<int:number>/revert")
@open_to("operator")
def revert(number: int) -> Json:
    """Brings that `revision` back, and names the folder of `earlier_files`."""
    if number not in controller().store.revisions.summaries():
        raise NotFound(f"The record has no revision {number}.")
    kept_in = controller().revert(number).earlier_files
    return {
        "revision": situation().layout.revision.number,
        "earlier_files": str(kept_in) if kept_in else None,
    }


@routes.get("/corrections")
@open_to("operator")
def corrections() -> Json:
    """What is drawn over the map, in the site's present metres."""
    return _corrections_json(situation())


@routes.put("/corrections")
@open_to("operator")
def correct_map() -> Json:
    """Replaces its `area`, `obstacles`, `walls`, `no_place`, `erased`, `gateway`, `nodes`, `retired` and
    `scale`.
    """
    request.max_content_length = CORRECTIONS_BYTES
    return _corrections_json(controller().correct_map(body_as(Corrections)))


@routes.get("/invitation")
@open_to("operator")
def invitation() -> Json:
    """The installers' `links`: `url`, `interface`, `qr`."""
    token = parts().tokens.current("installer")
    if token.expires_s <= controller().clock():
        token = parts().tokens.renew("installer")

    links = []
    for origin, interface in parts().hosting.origins.items():
        url = page_url(origin, "installer", token.secret)
        qr = segno.make(url).svg_data_uri(scale=6, light="white")
        links.append({"url": url, "interface": interface, "qr": qr})
    return {"links": links, "expires_s": token.expires_s}


@routes.post("/tokens/<role>/renew")
@open_to("operator")
def renew_token(role: str) -> Json:
    """Replaces the `installer` or `operator` token."""
    if role not in ROLES:
        raise NotFound(f"The roles are {' and '.join(ROLES)}.")
    token = parts().tokens.renew(role)
    return {"token": token.secret, "expires_s": token.expires_s}


@routes.post("/devices/<device>/revoke")
@open_to("operator")
def revoke_device(device: str) -> Json:
    """Shuts that Pi out."""
    controller().credentials.revoke(device)
    return {"device": device, "revoked": True}


def _corrections_json(now: Situation) -> Json:
    site = now.layout.site
    return read_corrections(site.folder).in_metres(site.frame).model_dump()


def _readings(span: Installation, now_s: float) -> list[Json]:
    start_s, end_s = max(span.since_s, now_s - HISTORY_S), span.until_s or now_s
    reports = [
        each.report for each in controller().store.reports.between(span.device, start_s, end_s, "status")
    ]
    fields = {"camera", "battery_fraction", "temperature_c"}
    return [
        {"time_s": report.time_s, **report.body.model_dump(include=fields)}
        for report in reports[:: len(reports) // HISTORY_POINTS + 1]
        if isinstance(report.body, Status)
    ]
