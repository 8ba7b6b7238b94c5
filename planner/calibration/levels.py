"""One signal level for each link, by expectation-maximisation with lost packets as censored samples.

Packets of one link share their shadowing, so a fit by packet would count one measurement many times. A lost
packet either faded under the receiver's floor, or was lost at random, at the rate seen on strong links. Each
round shares the losses between those causes, and then estimates the means and the fading again. `calibrate`
and the controller's verification call `link_levels`, and give the result to `fit_path_loss`.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtr, ndtri

Floats = NDArray[np.float64]

WEAKEST_DBM = -150.0  # no receiver reports less, and none that is metres away reports 0 or more
USUAL_FADING_DB = 3.0
FADING_PRIOR_PACKETS = 5
LEAST_STRAY_LOSS = 0.001
MANY_PACKETS = 5  # of one link
EM_ROUNDS = 100


def possible(rssi_dbm: float) -> bool:
    """Whether a receiver could really have reported this level."""
    return WEAKEST_DBM <= rssi_dbm < 0


@dataclass(frozen=True, eq=False)
class Packets:
    """One row for each link."""

    distance_m: Floats
    received: Floats
    lost: Floats
    mean_dbm: Floats  # of those received; NaN where none was
    floor_dbm: float  # the receiver hears nothing weaker
    squares: Floats | None = None  # summed squares about that mean, where single packets are known
    fading_db: float = USUAL_FADING_DB  # stands where they are not


@dataclass(frozen=True, eq=False)
class Levels:
    """One row for each link. Where nothing was heard, `rssi_dbm` is what the level must be under."""

    distance_m: Floats
    rssi_dbm: Floats
    heard: NDArray[np.bool_]
    unlucky: Floats  # the chance of hearing nothing over a strong link
    fading_db: float  # from packet to packet
    stray_loss: float  # the share of packets lost for reasons other than a weak signal

    def only(self, rows: NDArray[np.bool_]) -> "Levels":
        return replace(
            self,
            distance_m=self.distance_m[rows],
            rssi_dbm=self.rssi_dbm[rows],
            heard=self.heard[rows],
            unlucky=self.unlucky[rows],
        )


def link_levels(packets: Packets) -> Levels:
    heard = packets.received > 0
    stray = _stray_loss(packets, heard)
    means, fading_db = _censored_means(packets, heard, stray)

    # A silent link gets the level at which losing every one of its packets is an even chance.
    sent = packets.received + packets.lost
    rssi_dbm = packets.floor_dbm - fading_db * ndtri(0.5 ** (1 / np.maximum(sent, 1)))
    rssi_dbm[heard] = means
    return Levels(packets.distance_m, rssi_dbm, heard, stray**sent, fading_db, stray)


def packets_from_means(distance_m: Floats, received: Floats, lost: Floats, mean_dbm: Floats) -> Packets:
    """For radios that report only means. The floor and the fading then show in the links that lose many.

    The packets that arrive are those that faded least, so their mean is `floor + fading * lift`, where
    the lift follows from the share that arrived.
    """
    share = received / np.maximum(received + lost, 1)
    lossy = (received >= 3) & (share < 0.9)
    packets = Packets(distance_m, received, lost, mean_dbm, float(np.nanquantile(mean_dbm, 0.01)))
    lossy &= mean_dbm < packets.floor_dbm + 3 * USUAL_FADING_DB  # stronger ones lose for other reasons

    z = ndtri(share[lossy])
    lift = z + inverse_mills(z)
    if lossy.sum() < 5 or np.ptp(lift) < 0.3:
        return packets
    fading_db = float(np.clip(np.polyfit(lift, mean_dbm[lossy], 1)[0], 1, 2 * USUAL_FADING_DB))
    return replace(
        packets, floor_dbm=float(np.median(mean_dbm[lossy] - fading_db * lift)), fading_db=fading_db
    )


def inverse_mills(z: Floats) -> Floats:
    """How far below its mean a standard normal variable is expected, given that it is under `z`."""
    ratio: Floats = np.exp(-0.5 * z**2 - 0.5 * np.log(2 * np.pi) - log_ndtr(z))
    return ratio


def _stray_loss(packets: Packets, heard: NDArray[np.bool_]) -> float:
    """The loss at distances where the signal is far above the floor: collisions and interference."""
    decades = np.log10(packets.distance_m)
    terms = np.column_stack([np.ones_like(decades), decades])
    line = np.linalg.lstsq(terms[heard], packets.mean_dbm[heard])[0]
    scatter_db = max(float(np.std(packets.mean_dbm[heard] - terms[heard] @ line)), USUAL_FADING_DB)

    strong = terms @ line > packets.floor_dbm + 3 * scatter_db
    # A link with many packets shows by itself whether it lies in a shadow.
    sent = packets.received + packets.lost
    is_clear_of_floor = packets.mean_dbm > packets.floor_dbm + 3 * USUAL_FADING_DB
    strong &= (sent < MANY_PACKETS) | is_clear_of_floor
    return max(float(packets.lost[strong].sum() / (sent[strong].sum() + 1)), LEAST_STRAY_LOSS)


def _censored_means(packets: Packets, heard: NDArray[np.bool_], stray: float) -> tuple[Floats, float]:
    """Expectation-maximisation: a lost packet either faded under the floor, or strayed and says nothing."""
    received, lost, seen_dbm = packets.received[heard], packets.lost[heard], packets.mean_dbm[heard]
    means, fading_db = seen_dbm, packets.fading_db

    for _ in range(EM_ROUNDS):
        z = (packets.floor_dbm - means) / fading_db
        under = (1 - stray) * ndtr(z)
        depth = inverse_mills(z)
        faded = lost * under / (stray + under)
        faded_dbm = means - fading_db * depth
        means = (received * seen_dbm + faded * faded_dbm) / (received + faded)

        if packets.squares is not None:
            faded_variance = fading_db**2 * (1 - z * depth - depth**2) + (faded_dbm - means) ** 2
            squares = packets.squares[heard] + received * (seen_dbm - means) ** 2 + faded * faded_variance
            total = squares.sum() + FADING_PRIOR_PACKETS * USUAL_FADING_DB**2
            fading_db = float(np.sqrt(total / ((received + faded - 1).sum() + FADING_PRIOR_PACKETS)))

    return means, fading_db
