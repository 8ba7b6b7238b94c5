"""The channel model: dual-slope log-distance path loss, with wall loss and log-normal shadowing and fading.

Shadowing is drawn once for each pair of places, and fading for each packet. A packet is decoded if it beats
the receiver's noisy threshold and escapes a small stray loss. Levels are anchored so that a device's
`radio_m` is a safe range. `Air` calls it for packets, and `truth.py` and the radio faults for delivery.
"""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from meshproof.testbed.world.ground import Floats, Ground, Point
from meshproof.testbed.world.relief import Relief

# Near the ground, a signal falls off as in free space at first, and then as the fourth power of distance.
NEAR_EXPONENT = 2.2
FAR_EXPONENT = 4.0
BREAKPOINT_OF_RANGE = 0.3

SHADOWING_DB = 3.5  # the spread between links of one length, the same in both directions
WALL_DB = 3.0
MOST_WALL_DB = 9.0  # beyond three walls, the path round them is the stronger
BARRED_DB = 80.0
GRAZING_DB, HILL_DB_PER_M, MOST_HILL_DB = 6.0, 3.0, 25.0  # of a crest, by how far it rises above the path

FADING_DB = 2.5  # the spread between packets of one link
SENSITIVITY_DBM = -88.0
NOISE_DB = 1.5  # the spread of the receiver's threshold between packets
STRAY_LOSS = 0.015  # to other people's radios, however strong the link

# What makes a range safe: this share of links that long, behind the most walls, are at least this strong.
SAFE_SHARE = 0.95
SAFE_DBM = -80.0

# What a link carries, in Mbit/s: 802.11n's single-stream rates by their sensitivities, less 40% of overhead.
RATE_LEVELS_DBM = (-88.0, -82.0, -79.0, -77.0, -74.0, -70.0, -66.0, -64.0)
NET_MBPS = (0.6, 3.9, 7.8, 11.7, 15.6, 23.4, 31.2, 39.0)

_PACKET_DB = math.hypot(FADING_DB, NOISE_DB)


def open_level_dbm(distance_m: Floats, safe_range_m: Floats, has_walls: bool) -> Floats:
    """The median strength in the open, from a radio for which `safe_range_m` is a safe range."""
    walls_db = MOST_WALL_DB if has_walls else 0.0
    at_range_dbm = SAFE_DBM + NormalDist().inv_cdf(SAFE_SHARE) * SHADOWING_DB + walls_db
    share = np.maximum(distance_m, 0.5) / safe_range_m
    far_db = 10 * FAR_EXPONENT * np.log10(np.maximum(share, BREAKPOINT_OF_RANGE))
    near_db = 10 * NEAR_EXPONENT * np.log10(np.minimum(share / BREAKPOINT_OF_RANGE, 1))
    level_dbm: Floats = at_range_dbm - far_db - near_db
    return level_dbm


def excess_loss_db(
    ground: Ground, origin: Point, others: Floats, rng: np.random.Generator, heights_m: ArrayLike = 0.0
) -> Floats:
    """What walls, hills and shadowing take from each path, over and above distance.

    `heights_m` are those of the antennas at `others`, and last that of the one at `origin`.
    """
    if ground.relief:
        ends = ground.relief.raised(np.vstack([others, origin]), heights_m)
        blocked_db = _blocked_db(ground.relief, ends[-1], ends[:-1])
    else:
        blocked_db = np.minimum(WALL_DB * ground.walls_between(origin, others), MOST_WALL_DB)
    barred_db = BARRED_DB * ground.radio_barred(origin, others)
    loss_db: Floats = blocked_db + barred_db + rng.normal(0, SHADOWING_DB, len(others))
    return loss_db


def _blocked_db(relief: Relief, start: Floats, ends: Floats) -> Floats:
    """What a surface model has standing in the way counts as a building does, as two walls."""
    under_ground_m, under_surface_m = relief.depths_m(start, ends)
    walls = relief.walls_between(start, ends) + 2 * (under_surface_m > np.maximum(under_ground_m, 0))
    hill_db = np.where(under_ground_m > 0, GRAZING_DB + HILL_DB_PER_M * under_ground_m, 0)
    return np.asarray(np.minimum(WALL_DB * walls, MOST_WALL_DB) + np.minimum(hill_db, MOST_HILL_DB))


def delivery(level_dbm: Floats) -> Floats:
    """The share of packets that arrive over links of these mean strengths, collisions aside."""
    share: Floats = (1 - STRAY_LOSS) * ndtr((level_dbm - SENSITIVITY_DBM) / _PACKET_DB)
    return share


def throughput_kbps(level_dbm: float) -> float:
    return 1000 * float(np.interp(level_dbm, RATE_LEVELS_DBM, NET_MBPS))


def level_for_dbm(share: float) -> float:
    """The mean strength at which `share` of the packets arrive."""
    within_reach = min(max(share / (1 - STRAY_LOSS), 1e-6), 1 - 1e-6)
    return SENSITIVITY_DBM + _PACKET_DB * NormalDist().inv_cdf(within_reach)


def receive(level_dbm: Floats, rng: np.random.Generator) -> Floats:
    """One packet's strength at each receiver, or minus infinity where it is lost."""
    fading, noise = rng.standard_normal((2, len(level_dbm)))
    rssi_dbm = level_dbm + FADING_DB * fading
    decoded = (rssi_dbm > SENSITIVITY_DBM + NOISE_DB * noise) & (rng.random(len(level_dbm)) > STRAY_LOSS)
    return np.where(decoded, rssi_dbm, -np.inf)
