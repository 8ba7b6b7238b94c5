"""What a config tells a camera: the plan's optics, and the operator's masks and request for a picture."""

from agent.protocol import Config, Interval, Optics
from controller.field.situation import Situation
from controller.store.ledger import Entry
from controller.store.reports import Reports
from planner.settings.optics import WIDEST_FLAT_DEG
from planner.settings.site import Device

REQUEST_LASTS_S = 3600.0  # after that, nobody expects the picture any more


def with_camera_orders(
    config: Config, device: str, situation: Situation, reports: Reports, now_s: float
) -> Config:
    node = situation.node_of(device)
    if node is None:
        return config

    masks, asked = _orders_to(device, situation)
    is_open = (
        asked and now_s < asked.time_s + REQUEST_LASTS_S and not reports.answer_to(asked.action.id, device)
    )
    return config.model_copy(
        update={
            "optics": _optics_of(situation.layout.site.devices[node.device]),
            "masks": list(masks),
            "picture": asked.action.id if asked and is_open else None,
        }
    )


def redirected(before: Situation, after: Situation) -> list[str]:
    """The devices whose orders have changed."""
    return [each for each in after.deployment.spot_of if _orders_to(each, before) != _orders_to(each, after)]


def _orders_to(device: str, situation: Situation) -> tuple[tuple[Interval, ...], Entry | None]:
    standing = situation.deployment.standing(device)
    return standing.masks_at() if standing else (), situation.deployment.asked_for_picture.get(device)


def _optics_of(device: Device) -> Optics | None:
    if optics := device.optics:
        fov_deg = device.fov_deg if optics.lens == "flat" else optics.fisheye_deg
        return Optics(lens=optics.lens, fov_deg=fov_deg, pixels=optics.pixels)
    is_narrow = device.sense_m and device.fov_deg <= WIDEST_FLAT_DEG
    return Optics(lens="flat", fov_deg=device.fov_deg) if is_narrow else None
