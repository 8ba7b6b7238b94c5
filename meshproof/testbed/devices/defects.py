"""What can be wrong with one Pi. A defect goes where the Pi goes, and only another Pi cures it."""

import math
from dataclasses import dataclass


@dataclass
class Defects:
    dies_at_s: float = math.inf
    camera_dies_at_s: float = math.inf
    sharpness: float = 1.0  # the share of its pixels that the camera resolves
    sees_through: bool = False  # walls, and the edges of its field of view
    radio_loss_db: float = 0.0
    clock_error_s: float = 0.0
    wakes_late_s: float = 0.0
    late_share: float = 0.0  # of the probes that it sends under a TDMA frame
    late_by_s: float = 0.0
    uplink_loss: float = 0.0  # the share of its batches
    routes_refused: float = 0.0  # the share of those that the agent installs
    battery_share: float = 1.0  # of the rated capacity
    least_ma: float = 0.0  # what a mote draws whatever its traffic, since it does not sleep as it should
