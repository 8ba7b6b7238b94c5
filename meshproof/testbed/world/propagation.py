"""The channel model: log-distance path loss with wall loss, log-normal shadowing and fading, and bursts.

Shadowing is drawn once for each pair of places, and fading for each packet. A packet is decoded if it beats
the receiver's threshold and escapes the other losses, which come in bursts. `Air` calls it for packets, and
`truth.py` and the radio faults for delivery.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import ndtr

from meshproof.testbed.world import fitted
from meshproof.testbed.world.conditions import Transceiver
from meshproof.testbed.world.ground import Floats, Ground, Point, bearing_deg
from meshproof.testbed.world.relief import Relief

# The survey gives neither, so these are those of a Pi's own radio.
SURVEY_TX_DBM = 15.0
SURVEY_MHZ = 2440.0
FREE_FIRST_METRE_DB = 40.2  # at that frequency
MAIN_LOBE_DB, OFF_BEAM_DB = 12.0, 25.0

WALL_DB = 3.0
MOST_WALL_DB = 9.0  # beyond three walls, the path round them is the stronger
BARRED_DB = 80.0
GRAZING_DB, HILL_DB_PER_M, MOST_HILL_DB = 6.0, 3.0, 25.0  # of a crest, by how far it rises above the path

BURST_S = 10.0  # as long as a trial of the trace, which can show nothing shorter
BURST_SHARE_AT_DBM = -80.0  # weaker links lose more to fading, and no more to bursts

# What a link carries, in Mbit/s: 802.11n's single-stream rates by their sensitivities, less 40% of overhead.
RATE_LEVELS_DBM = (-88.0, -82.0, -79.0, -77.0, -74.0, -70.0, -66.0, -64.0)
NET_MBPS = (0.6, 3.9, 7.8, 11.7, 15.6, 23.4, 31.2, 39.0)


def open_levels_dbm(places: Floats, radios: Sequence[Transceiver], frequency_mhz: float) -> Floats:
    """The median strength in the open, from each radio (rows) at each other (columns).

    A keen receiver's column is raised by its keenness, so that the same thresholds serve for all.
    """
    offsets = places - places[:, None]
    decades = np.log10(np.maximum(np.linalg.norm(offsets, axis=2), 1.0))
    aside_db = np.array([_off_beam_db(radio, row) for radio, row in zip(radios, offsets, strict=True)])
    gains_db = np.array([[radio.gain_dbi] for radio in radios]) - aside_db
    in_beam = np.array([[bool(radio.beams_deg)] for radio in radios]) & (aside_db < MAIN_LOBE_DB)

    # Two beams that face each other take in no clutter from the ground.
    near_ground_db = SURVEY_TX_DBM - fitted.FIRST_METRE_DBM + 10 * fitted.EXPONENT * decades
    loss_db = np.where(in_beam & in_beam.T, FREE_FIRST_METRE_DB + 20 * decades, near_ground_db)
    loss_db += 20 * math.log10(frequency_mhz / SURVEY_MHZ)

    sent_dbm = np.array([[radio.tx_dbm] for radio in radios])
    levels_dbm: Floats = sent_dbm + gains_db + gains_db.T - loss_db + [radio.keener_db for radio in radios]
    return levels_dbm


def _off_beam_db(radio: Transceiver, offsets: Floats) -> Floats:
    """The usual parabolic pattern, which is 3 dB down at the edges of the stated beam."""
    if not radio.beams_deg:
        return np.zeros(len(offsets))
    turns_deg = (bearing_deg(offsets)[:, None] - np.array(radio.beams_deg) + 180) % 360 - 180
    return np.asarray(np.minimum(12 * (turns_deg / radio.beam_deg) ** 2, OFF_BEAM_DB).min(axis=1))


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
    loss_db: Floats = blocked_db + barred_db + rng.normal(0, fitted.SHADOWING_DB, len(others))
    return loss_db


def _blocked_db(relief: Relief, start: Floats, ends: Floats) -> Floats:
    """What a surface model has standing in the way counts as a building does, as two walls."""
    under_ground_m, under_surface_m = relief.depths_m(start, ends)
    walls = relief.walls_between(start, ends) + 2 * (under_surface_m > np.maximum(under_ground_m, 0))
    hill_db = np.where(under_ground_m > 0, GRAZING_DB + HILL_DB_PER_M * under_ground_m, 0)
    return np.asarray(np.minimum(WALL_DB * walls, MOST_WALL_DB) + np.minimum(hill_db, MOST_HILL_DB))


def burst_share(level_dbm: Floats) -> Floats:
    """The share of the time that links of these mean strengths spend in bursts of loss."""
    stronger_db = np.maximum(level_dbm - BURST_SHARE_AT_DBM, 0)
    return np.asarray(fitted.BURST_SHARE * np.exp(-stronger_db / fitted.BURST_FALLS_DB))


def spell_losses(level_dbm: Floats, rng: np.random.Generator) -> Floats:
    """The share of packets that each link loses for the next `BURST_S`, besides those that fade."""
    in_burst = rng.random(len(level_dbm)) < burst_share(level_dbm)
    return np.where(in_burst, fitted.BURST_LOSS, fitted.STRAY_LOSS)


def delivery(level_dbm: Floats) -> Floats:
    """The share of packets that arrive over links of these mean strengths, collisions aside."""
    lost = fitted.STRAY_LOSS + burst_share(level_dbm) * (fitted.BURST_LOSS - fitted.STRAY_LOSS)
    share: Floats = (1 - lost) * ndtr((level_dbm - fitted.SENSITIVITY_DBM) / fitted.FADING_DB)
    return share


def throughput_kbps(level_dbm: float) -> float:
    return 1000 * float(np.interp(level_dbm, RATE_LEVELS_DBM, NET_MBPS))


def level_for_dbm(share: float) -> float:
    """The mean strength at which `share` of the packets arrive."""
    within_reach = min(max(share, 1e-6), 1 - 2 * fitted.STRAY_LOSS)
    return float(brentq(lambda level_dbm: delivery(np.array(level_dbm)) - within_reach, -150, 0))


def receive(level_dbm: Floats, losses: Floats, rng: np.random.Generator) -> Floats:
    """One packet's strength at each receiver, or minus infinity where it is lost."""
    rssi_dbm = level_dbm + fitted.FADING_DB * rng.standard_normal(len(level_dbm))
    decoded = (rssi_dbm > fitted.SENSITIVITY_DBM) & (rng.random(len(level_dbm)) > losses)
    return np.where(decoded, rssi_dbm, -np.inf)
