"""The operator's masks, which are in a camera's own bearings, on the ground. That needs its heading."""

from collections.abc import Sequence

import numpy as np

from agent.protocol import Interval, is_masked
from controller.evidence import Installation
from controller.verification.measurements.spans import Floats
from controller.verification.walk.bearings import Mask
from controller.verification.walk.blind import in_any
from controller.verification.walk.sightings import Trial
from planner.model.measured import BlindSector

HEADING_ERROR_DEG = 3.0


def masked_sectors(masks: Sequence[Interval], heading_deg: float, hand: int = 1) -> list[BlindSector]:
    return [
        BlindSector(
            start_deg=round(
                (heading_deg + (start_deg if hand > 0 else -end_deg) - HEADING_ERROR_DEG) % 360, 1
            ),
            width_deg=min(round((end_deg - start_deg) % 360 + 2 * HEADING_ERROR_DEG, 1), 360),
        )
        for start_deg, end_deg in masks
    ]


def hides(installation: Installation, time_s: Floats, own_deg: Floats | None) -> Mask:
    """Whether a mask of that time may have hidden the walker. With no bearings known, any may have."""
    hidden = np.zeros(len(time_s), bool)
    for since_s, masks in installation.maskings:
        inside = np.full(len(time_s), bool(masks))
        if own_deg is not None:
            inside = in_any(masked_sectors(masks, 0.0), own_deg, np.ones(len(time_s)))
        hidden = np.where(time_s >= since_s, inside, hidden)
    return hidden


def may_be_masked(trial: Trial, installation: Installation, heading_deg: float | None, hand: int) -> bool:
    """Whether a mask of that time may be why the walker was not seen. Then the trial shows nothing."""
    masks = (*installation.masks_at(trial.visit.start_s), *installation.masks_at(trial.visit.end_s))
    if trial.outcome == "seen" or not masks:
        return False
    if heading_deg is None or trial.close:
        return True

    own_deg = hand * (trial.bearing_deg - heading_deg)
    gate = [(own_deg - trial.gate_deg, own_deg + trial.gate_deg)]
    return is_masked(own_deg, masks) or any(is_masked(edge_deg, gate) for mask in masks for edge_deg in mask)
