"""The operator's masks, which are in a camera's own bearings, on the ground. That needs its heading."""

from collections.abc import Sequence

from agent.protocol import Interval, is_masked
from controller.evidence import Installation
from controller.verification.walk.sightings import Trial
from planner.model.measured import BlindSector

HEADING_ERROR_DEG = 3.0


def masked_sectors(masks: Sequence[Interval], heading_deg: float) -> list[BlindSector]:
    return [
        BlindSector(
            start_deg=round((heading_deg + start_deg - HEADING_ERROR_DEG) % 360, 1),
            width_deg=min(round((end_deg - start_deg) % 360 + 2 * HEADING_ERROR_DEG, 1), 360),
        )
        for start_deg, end_deg in masks
    ]


def may_be_masked(trial: Trial, installation: Installation, heading_deg: float | None) -> bool:
    """Whether a mask of that time may be why the walker was not seen. Then the trial shows nothing."""
    masks = (*installation.masks_at(trial.visit.start_s), *installation.masks_at(trial.visit.end_s))
    if trial.outcome == "seen" or not masks:
        return False
    if heading_deg is None or trial.close:
        return True

    own_deg = trial.bearing_deg - heading_deg
    gate = [(own_deg - trial.gate_deg, own_deg + trial.gate_deg)]
    return is_masked(own_deg, masks) or any(is_masked(edge_deg, gate) for mask in masks for edge_deg in mask)
