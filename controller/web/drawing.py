"""The site's geometry as the pages draw it: lists of [x, y] in the site's metres."""

import io
import math

import numpy as np
import shapely
from PIL import Image

from controller.replanning.rigging import rigging
from controller.web.scenery import scenery_json
from controller.web.shapes import Json, Line, lines, polygons, smoothed
from planner.check.sight import views_of
from planner.model.backdrop import Backdrop
from planner.model.frame import Frame
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.settings.roles import LINE

VIEW_DETAIL = 0.004  # of a view's width
FIT_MARGIN_M = 300
FIT_STEPS = 9
BACKDROP_GREYS = 8


def site_json(site: Site) -> Json:
    return {
        "name": site.name,
        "bounds": list(site.area.bounds),
        "projection": None if site.frame.is_local else _projection(site.frame, site.area.bounds),
        "area": polygons([site.area]),
        "obstacles": polygons(site.obstacles),
        "walls": lines(site.walls),
        "no_place": polygons([site.no_place]),
        "trails": lines(target.shape for target in site.targets if target.dimension == LINE),
        "gateways": [list(node.xy) for node in site.nodes if node.gateway],
        "nodes": [{"id": node.id, "at": list(node.xy)} for node in site.nodes if not node.gateway],
        "devices": list(site.devices),
        "mounts": [mount.model_dump(include={"name", "on", "height_m"}) for mount in site.mounts.values()],
        "scenery": scenery_json(site),
        "backdrop": site.backdrop and site.backdrop.bounds,
        "warnings": list(site.warnings),
    }


def backdrop_png(backdrop: Backdrop) -> bytes:
    png = io.BytesIO()
    Image.fromarray(backdrop.north_up()).quantize(BACKDROP_GREYS).save(png, "PNG")
    return png.getvalue()


def plan_json(site: Site, plan: Plan) -> Json:
    schedule = plan.schedule
    return {
        "revision": plan.revision,
        "cost": plan.cost,
        "unmet": list(plan.unmet),
        "notes": list(plan.notes),
        "nodes": [
            {"id": node.id, "x_m": round(node.x_m, 2), "y_m": round(node.y_m, 2), "gateway": node.gateway}
            | ({"mount": mount_json(site, node, along_deg)} if site.mounts else {})
            for node, along_deg in zip(plan.nodes, site.along_deg(plan.nodes).tolist(), strict=True)
        ],
        "links": plan.links,
        "uncovered": polygons(part.shape for part in plan.uncovered),
        "work_order": [
            vars(task) | {"rigging": rigging(site, plan.by_id[task.node]) if task.node in plan.by_id else ""}
            for task in plan.work_order
        ],
        "epoch": schedule and {"slots": schedule.slots, "slot_s": schedule.slot_s},
    }


def mount_json(site: Site, node: Node, along_deg: float) -> Json | None:
    if (mount := site.mounts.get(node.mount or "")) is None:
        return None
    return {
        "name": mount.name,
        "on": mount.on,
        "along_deg": None if math.isnan(along_deg) else round(along_deg % 180, 1),
    }


def views_json(site: Site, plan: Plan) -> dict[str, list[list[Line]]]:
    views = views_of(site.with_measured(plan.measured), plan.nodes)

    def drawn(view: shapely.Geometry) -> list[list[Line]]:
        if site.mounts:
            return smoothed(view, site.lattice.cell_m)
        return polygons([view], VIEW_DETAIL * (view.bounds[2] - view.bounds[0]))

    return {node.id: drawn(view) for node, view in zip(plan.nodes, views, strict=True) if not view.is_empty}


def _projection(frame: Frame, bounds: tuple[float, ...]) -> Json:
    """The site's projection as a quadratic in degrees from its origin, which a phone can apply out of range.

    x = x[0] + x[1] u + x[2] v + x[3] u² + x[4] u v + x[5] v², and y likewise: good to a centimetre over 5 km.
    """
    xs = np.linspace(bounds[0] - FIT_MARGIN_M, bounds[2] + FIT_MARGIN_M, FIT_STEPS)
    ys = np.linspace(bounds[1] - FIT_MARGIN_M, bounds[3] + FIT_MARGIN_M, FIT_STEPS)
    metres = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)

    u, v = ((frame.from_metres(metres) - np.array(frame.origin) + 180) % 360 - 180).T
    terms = np.column_stack([np.ones_like(u), u, v, u * u, u * v, v * v])
    x, y = np.linalg.lstsq(terms, metres)[0].T.tolist()
    return {"origin": frame.origin, "x": x, "y": y}
