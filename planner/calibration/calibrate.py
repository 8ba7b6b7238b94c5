"""A radio's measured model and its safe range."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from planner.calibration.levels import Floats, Levels, link_levels
from planner.calibration.path_loss import PathLoss, fit_path_loss
from planner.calibration.survey import Survey, read_survey
from planner.core.errors import InputError

USUAL_MIN_RSSI_DBM = -80.0
ENOUGH_LINKS = 12
SUSPICIOUS_STRAY_LOSS = 0.1
FARTHEST_EXTRAPOLATION = 3.0  # times the longest link heard


@dataclass(frozen=True, eq=False)
class RadioCalibration:
    """A radio's fitted path loss, and the range that is safe to plan with.

    Attributes:
        model: The log-distance fit, which `exponent`, `rssi_1m_dbm` and `sigma_db` come from. The loss in
            any walls is part of those, as the disk model needs.
        levels: What was fitted: each link's `distance_m` and `rssi_dbm`, and whether it was `heard`.
        min_rssi_dbm: The level that a link must reach.
        confidence: The probability with which it must.
        safe_range_m: The length at which a new link still does, for the site file's `radio_m`. It is at
            most three times the longest link heard, and 0 where no length is safe.
        warnings: Rows that were left out, and reasons to distrust the fit.
        walled: A second fit, with the map's walls as a term of their own. None for a survey file.
    """

    model: PathLoss
    levels: Levels
    min_rssi_dbm: float
    confidence: float
    safe_range_m: float
    warnings: tuple[str, ...]
    walled: PathLoss | None = None

    @property
    def exponent(self) -> float:
        """Of path loss: the level falls by ten times this many dB for each tenfold distance."""
        return self.model.exponent

    @property
    def rssi_1m_dbm(self) -> float:
        """The fitted level at one metre."""
        return self.model.rssi_1m_dbm

    @property
    def sigma_db(self) -> float:
        """The shadowing: the standard deviation of links' levels about the fit."""
        return self.model.sigma_db

    def summary(self) -> list[str]:
        """The fit in words, as lines to print."""
        heard = self.levels.heard
        lines = [
            f"Exponent {self.exponent:.2f}, {self.rssi_1m_dbm:.1f} dBm at 1 m, "
            f"shadowing {self.sigma_db:.1f} dB (links: {len(heard):,}; heard: {heard.sum():,})."
        ]
        if walled := self.walled:
            lines.append(
                f"With walls apart: exponent {walled.exponent:.2f}, {walled.wall_db:.1f} dB a wall, "
                f"shadowing {walled.sigma_db:.1f} dB."
            )
        return lines

    def to_json(self) -> dict[str, object]:
        """The figures, rounded, and the warnings as plain data."""
        walled = None
        if self.walled:
            walled = {**_rounded(self.walled), "wall_db": round(self.walled.wall_db, 2)}
        return {
            **_rounded(self.model),
            "safe_range_m": round(self.safe_range_m, 2),
            "min_rssi_dbm": round(self.min_rssi_dbm, 1),
            "confidence": self.confidence,
            "links": len(self.levels.heard),
            "links_heard": int(self.levels.heard.sum()),
            "with_walls": walled,
            "warnings": list(self.warnings),
        }


def calibrate(
    survey: str | os.PathLike[str],
    min_rssi_dbm: float = USUAL_MIN_RSSI_DBM,
    confidence: float = 0.95,
    columns: Mapping[str, str] | None = None,
    fixed_end: tuple[float, float] | None = None,
) -> RadioCalibration:
    """Fit log-distance path loss to a radio survey, and find the range that is safe to plan with.

    Args:
        survey: A CSV with a row for each packet: `distance_m`, `rssi_dbm` (empty for a lost packet), and
            optionally the `link` that it was sent over.
        min_rssi_dbm: The level that a link must reach, between -200 and 0.
        confidence: The probability with which it must, at least 0.5 and under 1.
        columns: The file's own heading for any column, such as `{"distance_m": "Abstand"}`.
        fixed_end: For a walk with `latitude` and `longitude` (or `x` and `y`) in place of distances, where
            the other radio stood, in that order.

    Returns:
        The fit: `exponent`, `rssi_1m_dbm`, `sigma_db`, `safe_range_m` and `warnings`. A new link as long as
        `safe_range_m` reaches `min_rssi_dbm` with probability `confidence`.

    Raises:
        InputError: An argument is out of range, or the file is missing, malformed or has no usable packet.
    """
    check_goal(min_rssi_dbm, confidence)
    return calibrate_survey(read_survey(Path(survey), columns, fixed_end), min_rssi_dbm, confidence)


def check_goal(min_rssi_dbm: float | None, confidence: float | None) -> None:
    if min_rssi_dbm is not None and not -200 < min_rssi_dbm < 0:
        raise InputError(f"The least RSSI is {min_rssi_dbm:g} dBm; give a negative level, such as -80.")
    if confidence is not None and not 0.5 <= confidence < 1:
        raise InputError(f"The confidence is {confidence:g}; give at least 0.5 and under 1, such as 0.95.")


def calibrate_survey(survey: Survey, min_rssi_dbm: float, confidence: float) -> RadioCalibration:
    levels = link_levels(survey.packets)
    model = fit_path_loss(levels)

    if not survey.labelled:
        # Rows at one distance may come from different links, whose shadowing their mean would hide.
        hidden = np.mean(1 - 1 / (survey.packets.received + survey.packets.lost))
        model = replace(model, sigma_db=float(np.sqrt(model.sigma_db**2 + hidden * levels.fading_db**2)))

    result = calibration_of(model, levels, min_rssi_dbm, confidence)
    return replace(result, warnings=survey.warnings + result.warnings)


def calibration_of(
    model: PathLoss, levels: Levels, min_rssi_dbm: float, confidence: float
) -> RadioCalibration:
    longest_m = float(levels.distance_m[levels.heard].max())
    safe_range_m = model.safe_range_m(min_rssi_dbm, confidence, FARTHEST_EXTRAPOLATION * longest_m)
    warnings = _survey_warnings(levels) + _range_warnings(levels, safe_range_m, min_rssi_dbm)
    return RadioCalibration(model, levels, min_rssi_dbm, confidence, safe_range_m, tuple(warnings))


def _rounded(model: PathLoss) -> dict[str, float]:
    return {
        "exponent": round(model.exponent, 3),
        "rssi_1m_dbm": round(model.rssi_1m_dbm, 2),
        "sigma_db": round(model.sigma_db, 2),
    }


def _survey_warnings(levels: Levels) -> list[str]:
    distance_m, rssi_dbm = levels.distance_m[levels.heard], levels.rssi_dbm[levels.heard]
    warnings = []

    if len(distance_m) < ENOUGH_LINKS:
        warnings.append(
            f"A thin survey (links heard: {len(distance_m)}), so the fit leans on usual values and the safe "
            f"range is cautious. Measure at least {ENOUGH_LINKS} links, in different places."
        )
    if distance_m.max() < 2 * distance_m.min():
        warnings.append("The distances are too alike to show the exponent. Add nearer and farther links.")
    if np.ptp(distance_m) > 0 and (plain := _plain_exponent(distance_m, rssi_dbm)) < 1:
        warnings.append(
            f"The signal hardly falls with distance: alone, the links heard give an exponent of {plain:.1f}. "
            "Check the distances, and measure more links."
        )
    if levels.stray_loss > SUSPICIOUS_STRAY_LOSS:
        warnings.append(
            f"Even strong links lose {levels.stray_loss:.0%} of their packets. Look for interference."
        )
    return warnings


def _plain_exponent(distance_m: Floats, rssi_dbm: Floats) -> float:
    decibels = 10 * np.log10(distance_m)
    decibels -= decibels.mean()
    return float(-decibels @ rssi_dbm / (decibels @ decibels))


def _range_warnings(levels: Levels, safe_range_m: float, min_rssi_dbm: float) -> list[str]:
    shortest_m, longest_m = levels.distance_m.min(), levels.distance_m[levels.heard].max()
    if safe_range_m == 0:
        return [f"No distance assures {min_rssi_dbm:g} dBm. Lower the least RSSI or the confidence."]
    if safe_range_m > longest_m:
        return [f"The safe range is beyond the longest link heard, {longest_m:.0f} m. Measure out to it."]
    if safe_range_m < shortest_m:
        return [f"The safe range is under the shortest link measured, {shortest_m:.1f} m. Measure nearer."]
    return []
