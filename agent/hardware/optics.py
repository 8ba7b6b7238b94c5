"""Which lens the camera has and how many pixels to use: by the card, else by the plan, else by the board."""

from pathlib import Path

from agent.protocol import Optics
from agent.settings import CameraSettings
from agent.vision.lens import FlatLens, Lens

BOARD = Path("/proc/device-tree/model")
STRONG_BOARDS = ("Pi 4", "Pi 5", "Compute Module 4", "Compute Module 5")
STRONG_BOARD_PX = 1232  # what the Camera Modules 2 and 3 and the HQ Camera all give with their pixels binned
HEIGHTS_PX = (768, 3000)
FLAT_SHAPE = 3 / 4  # height over width; a wider sensor then gives more pixels than were asked for
ENOUGH = 0.9  # of the planned pixels


def with_optics(settings: CameraSettings, optics: Optics | None) -> CameraSettings:
    if optics is None:
        return settings

    planned: dict[str, object] = {}
    if not settings.model_fields_set & {"lens", "fov_deg", "circle"}:
        planned |= {"lens": optics.lens, "fov_deg": optics.fov_deg}
    if optics.pixels and "height_px" not in settings.model_fields_set:
        height_px = round(optics.pixels * (FLAT_SHAPE if optics.lens == "flat" else 1))
        planned["height_px"] = min(max(height_px, HEIGHTS_PX[0]), HEIGHTS_PX[1])
    return settings.model_copy(update=planned)


def for_this_board(settings: CameraSettings) -> CameraSettings:
    if "height_px" in settings.model_fields_set or not BOARD.is_file():
        return settings
    is_strong = any(name in BOARD.read_text(errors="replace") for name in STRONG_BOARDS)
    return settings.model_copy(update={"height_px": STRONG_BOARD_PX}) if is_strong else settings


def lack_of_pixels(lens: Lens | FlatLens, optics: Optics | None) -> str | None:
    """A sentence for the operator, where the camera cannot reach the range that was planned for it."""
    pixels = lens.width_px if isinstance(lens, FlatLens) else 2 * lens.radius_px
    if not (optics and optics.pixels) or pixels >= ENOUGH * optics.pixels:
        return None
    return (
        f"The camera has {pixels:.0f} pixels across its view, and the site's [device.optics] counts on "
        f"{optics.pixels}, so it sees less far than planned. "
        "Raise [camera] height_px, or lower pixels and replan."
    )
