"""The safe range of one kind of radio, from signal levels where there are any and from delivery."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.verification.measurements.link_quality import Direction
from controller.verification.measurements.radio_model import levels_of
from controller.verification.measurements.spans import Floats
from planner.calibration.calibrate import USUAL_MIN_RSSI_DBM, RadioCalibration, calibration_of
from planner.calibration.levels import Levels
from planner.calibration.path_loss import fit_path_loss
from planner.calibration.reach import USUAL_LINK_WIDTH, RangeFit, fit_reach
from planner.settings.verify import VerifySettings

ENOUGH_OF_EACH = 5  # links that deliver and links that do not, for delivery to show its own curve


@dataclass(frozen=True, eq=False)
class RadioRange:
    sheet_m: float
    signal: RadioCalibration | None
    delivery: RangeFit
    safe_range_m: float
    warnings: tuple[str, ...]

    def to_json(self) -> dict[str, object]:
        no_signal = dict.fromkeys(("exponent", "rssi_1m_dbm", "sigma_db"))
        return {
            **(self.signal.to_json() if self.signal else no_signal),
            "links": len(self.delivery.tried_m),
            "site_file_m": self.sheet_m,
            "safe_range_m": round(self.safe_range_m, 2),
            "warnings": list(self.warnings),
        }


def radio_range(
    ways: Sequence[Direction], distance_m: Floats, walls: Floats | None, sheet_m: float, rules: VerifySettings
) -> RadioRange:
    """Each of `ways` is one link, in its weaker direction."""
    shares = np.array([way.delivery for way in ways], float)
    faint = np.array([way.rssi_dbm for way in ways], float) < (rules.min_rssi_dbm or -np.inf)
    delivers = (shares >= rules.min_delivery) & ~faint
    delivery = fit_reach(distance_m, delivers, USUAL_LINK_WIDTH)
    by_delivery_m = delivery.safe_range_m(rules.confidence)

    levels = levels_of(ways, distance_m)
    if levels is None:
        warnings = ["The radios gave no RSSI, so the range comes from delivery alone."]
        if not by_delivery_m:
            warnings.append("Too few links deliver to assure any range. Measure more, and shorter ones.")
        return RadioRange(sheet_m, None, delivery, by_delivery_m, tuple(warnings))

    min_rssi_dbm = rules.min_rssi_dbm or _level_needed_dbm(levels, shares, rules.min_delivery)
    signal = calibration_of(fit_path_loss(levels), levels, min_rssi_dbm, rules.confidence)
    if walls is not None and walls.any():
        signal = replace(signal, walled=fit_path_loss(levels, walls))

    # Delivery is what matters, and needs no straight line through near links and far ones alike.
    if by_delivery_m and min(delivers.sum(), (~delivers).sum()) >= ENOUGH_OF_EACH:
        return RadioRange(sheet_m, signal, delivery, by_delivery_m, ())
    return RadioRange(sheet_m, signal, delivery, signal.safe_range_m, signal.warnings)


def _level_needed_dbm(levels: Levels, shares: Floats, min_delivery: float) -> float:
    """The RSSI threshold that best separates links that deliver with room to spare from others heard."""
    order = np.argsort(levels.rssi_dbm[levels.heard])
    rssi_dbm = levels.rssi_dbm[levels.heard][order]
    ample = shares[levels.heard][order] >= (1 + min_delivery) / 2
    if min(ample.sum(), (~ample).sum()) < 2 or levels.stray_loss > (1 - min_delivery) / 4:
        return USUAL_MIN_RSSI_DBM

    # The errors, less a constant, of a threshold above each link in turn. The highest of the best is safest.
    misjudged = (ample.cumsum() - (~ample).cumsum())[:-1]
    cut = int(np.flatnonzero(misjudged == misjudged.min())[-1])
    return round(float(rssi_dbm[cut : cut + 2].mean()), 1)
