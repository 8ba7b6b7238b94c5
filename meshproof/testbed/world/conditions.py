"""The hardware that is really put up, and the day that it meets: what `rehearse --world` may state.

Hardware is what the user states, or else what the site file describes, or else the default. No range in the
site file plays any part.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from meshproof.testbed.world import fitted
from planner.model.node import Node
from planner.settings.optics import MOST_PIXELS, WIDEST_FLAT_DEG, OpticsSettings
from planner.settings.site import Device

RADIUS_95_IN_SIGMAS = math.sqrt(-2 * math.log(0.05))

# The default Pi has an adapter with an outside antenna, and the fisheye that `init` asks for.
USUAL_TX_DBM = 20.0
USUAL_GAIN_DBI = 2.0
USUAL_PIXELS = 1024
USUAL_SENSITIVITY_DBM = Device.model_fields["sensitivity_dbm"].default


class Key(NamedTuple):
    means: str
    least: float
    most: float


KEYS = {
    "tx_dbm": Key("every radio's transmit power", -60, 60),
    "gain_dbi": Key("every antenna's gain", -50, 60),
    "pixels": Key("the width of every camera's image", 120, MOST_PIXELS),
    "mirrored": Key("the share of the cameras whose bearings run backwards", 0, 1),
    "gps_m": Key("the radius that holds 95% of a phone's fixes in the open", 0.01, 50),
    "gps_claim": Key("the share of that error which the phone admits to", 0.1, 10),
    "tape_m": Key("the length of the installers' tape, which must reach a wall", 0, 100),
    "people_per_ha": Key("the number of passers-by on a hectare, during a survey", 0, 200),
    "wind": Key("the number of false tracks an hour at each camera", 0, 3600),
}


@dataclass(frozen=True)
class Transceiver:
    tx_dbm: float = USUAL_TX_DBM
    gain_dbi: float = USUAL_GAIN_DBI
    keener_db: float = 0.0  # than a receiver of the usual sensitivity
    beams_deg: tuple[float, ...] = ()  # the bearings of directional antennas, which alone have the gain
    beam_deg: float = 360.0


@dataclass(frozen=True)
class Conditions:
    tx_dbm: float | None = None
    gain_dbi: float | None = None
    pixels: float | None = None
    mirrored: float = 0.0
    gps_m: float = round(fitted.GPS_SLOW_M * RADIUS_95_IN_SIGMAS, 1)
    gps_claim: float = 1.0
    tape_m: float = 30.0
    people_per_ha: float = 0.3
    wind: float = 10.0

    def transceiver(self, device: Device, node: Node) -> Transceiver:
        own_dbm = device.tx_dbm_at(node.level)
        is_described = own_dbm is not None or device.gain_dbi != 0
        return Transceiver(
            _first([self.tx_dbm, own_dbm, USUAL_TX_DBM]),
            _first([self.gain_dbi, device.gain_dbi if is_described else USUAL_GAIN_DBI]),
            USUAL_SENSITIVITY_DBM - device.sensitivity_dbm,
            tuple(antenna.azimuth_deg for antenna in node.antennas),
            device.antenna.beam_deg if device.antenna else 360.0,
        )

    def px_per_rad(self, device: Device) -> float:
        """Of a flat lens, in the middle of its frame."""
        is_narrow = device.fov_deg <= WIDEST_FLAT_DEG
        optics = device.optics or OpticsSettings(lens="flat" if is_narrow else "fisheye", pixels=USUAL_PIXELS)
        pixels = self.pixels or optics.pixels
        if optics.lens == "flat":
            return pixels / 2 / math.tan(math.radians(device.fov_deg / 2))
        return pixels / math.radians(optics.fisheye_deg)


USUAL_CONDITIONS = Conditions()


def _first(choices: Iterable[float | None]) -> float:
    return next(choice for choice in choices if choice is not None)
