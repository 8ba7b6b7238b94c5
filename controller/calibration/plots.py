"""Pictures of the fits."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter, PercentFormatter, StrMethodFormatter

from controller.calibration.site import SiteCalibration
from planner.calibration.calibrate import RadioCalibration
from planner.calibration.reach import RangeFit
from planner.picture import style

Panel = Callable[[Axes], None]

PANEL_IN = (5.0, 3.4)
GROUPS = 12


def survey_figure(signal: RadioCalibration) -> Figure:
    return _figure([partial(_draw_signal, "Signal", signal, signal.safe_range_m, None)])


def site_figure(calibration: SiteCalibration) -> Figure | None:
    """None where nothing was measured."""
    panels: list[Panel] = []
    for device, radio in calibration.radios.items():
        ranges = radio.safe_range_m, radio.sheet_m
        if radio.signal:
            panels.append(partial(_draw_signal, f"{device}: signal", radio.signal, *ranges))
        panels.append(partial(_draw_reach, f"{device}: links that deliver", radio.delivery, *ranges))
    for device, camera in calibration.cameras.items():
        ranges = camera.safe_range_m, camera.sheet_m
        panels.append(partial(_draw_reach, f"{device}: walker detected", camera.detection, *ranges))

    figure = _figure(panels) if panels else None
    if figure and calibration.simulated:
        figure.suptitle("Simulated evidence", size=9, color=style.MUTED, x=0.99, ha="right")
    return figure


def _figure(panels: Sequence[Panel]) -> Figure:
    columns = len(panels) if len(panels) <= 3 else 2
    rows = math.ceil(len(panels) / columns)
    width_in = min(PANEL_IN[0] * columns, 11.0) if columns > 1 else 7.0
    figure = Figure(figsize=(width_in, PANEL_IN[1] * rows + 0.6), layout="constrained")
    for place, panel in enumerate(panels, start=1):
        panel(figure.add_subplot(rows, columns, place))
    return figure


def _draw_signal(
    title: str, signal: RadioCalibration, safe_m: float, sheet_m: float | None, axes: Axes
) -> None:
    levels, model = signal.levels, signal.model
    dots: dict[str, Any] = {
        "linestyle": "none",
        "markersize": 3,
        "alpha": 0.6,
        "rasterized": len(levels.heard) > 500,
    }
    for rows, label, marker, colour in (
        (levels.heard, "link", "o", style.BLUE),
        (~levels.heard, "nothing heard", "v", style.RED),
    ):
        if rows.any():
            axes.plot(
                levels.distance_m[rows],
                levels.rssi_dbm[rows],
                marker,
                color=colour,
                label=label,
                mew=0,
                **dots,
            )

    ends_m = [levels.distance_m.min(), levels.distance_m.max(), safe_m or levels.distance_m.min()]
    distance_m = np.geomspace(0.9 * min(ends_m), 1.1 * max(ends_m), 50)
    assured_dbm = model.assured_dbm(distance_m, signal.confidence)
    axes.plot(distance_m, model.mean_dbm(distance_m), color=style.INK, label="fit")
    axes.plot(
        distance_m,
        assured_dbm,
        "--",
        color=style.INK,
        linewidth=1,
        label=f"{signal.confidence * 100:g}% reach",
    )
    axes.axhline(signal.min_rssi_dbm, color=style.MUTED, linewidth=0.8, label="level needed")

    axes.set_xscale("log")
    axes.xaxis.set(
        major_locator=LogLocator(subs=(1, 2, 5)),
        major_formatter=StrMethodFormatter("{x:g}"),
        minor_formatter=NullFormatter(),
    )
    axes.set_ylabel("RSSI, dBm", size=9)
    _finish(axes, title, safe_m, sheet_m)


def _draw_reach(title: str, reach: RangeFit, safe_m: float, sheet_m: float, axes: Axes) -> None:
    groups = np.array_split(np.argsort(reach.tried_m), min(GROUPS, len(reach.tried_m)))
    measured = np.array([(reach.tried_m[rows].mean(), reach.succeeded[rows].mean()) for rows in groups])
    axes.plot(
        *measured.T, "o", color=style.BLUE, markersize=4, label=f"{len(reach.tried_m):,} trials, in groups"
    )
    axes.plot(reach.distance_m, reach.chance, color=style.INK, label="fit")

    axes.set_ylim(-0.04, 1.04)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _finish(axes, title, safe_m, sheet_m)


def _finish(axes: Axes, title: str, safe_m: float, sheet_m: float | None) -> None:
    if safe_m:
        axes.axvline(safe_m, color=style.GREEN, label=f"safe range, {safe_m:,.1f} m")
    if sheet_m:
        axes.axvline(sheet_m, color=style.ORANGE, linestyle=":", label=f"site file, {sheet_m:g} m")

    axes.set_title(style.printable(title, 50), size=10, loc="left", weight="bold", **style.LITERAL)
    axes.set_xlabel("distance, m", size=9)
    axes.tick_params(labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(fontsize=8, frameon=False, ncols=2, loc="upper center", bbox_to_anchor=(0.5, -0.2))
