"""When each node was due awake or due to send, and when it was."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from controller.verification import Verification
from controller.verification.checks.schedule import awake_spans
from controller.verification.checks.tdma import FrameTiming
from controller.verification.measurements.spans import Spans
from planner.picture import style
from planner.picture.shapes import Legend

MOST_ROWS = 30
MOST_EPOCHS = 3
MOST_MARKS = 300  # in a row
ROW_IN = 0.19
DUE, UNREPORTED = "#d6e7f3", "#b8bec6"


def epoch_timeline(verification: Verification) -> Figure | None:
    deployment = verification.deployment
    schedule, run = deployment.plan.schedule, deployment.epochs_run
    if schedule is None:
        return None

    shown_s = min(run.end_s - run.start_s, MOST_EPOCHS * deployment.epoch_s) if run else 0
    shown_s = max(shown_s, deployment.epoch_s)
    nodes = _rows(verification, "schedule")
    figure, axes = _chart(verification, nodes, "seconds from the start of the run", shown_s)

    for row, node in enumerate(nodes):
        radio_on = deployment.plan.by_id[node].radio_on_in
        slots = [slot for slot in range(MOST_EPOCHS * schedule.slots) if radio_on(slot % schedule.slots)]
        due = Spans([(slot * schedule.slot_s, (slot + 1) * schedule.slot_s) for slot in slots])
        _bars(axes, due, 0, row, 0.86, DUE)

        if run and node in deployment.histories:
            camera, radio, accounted = awake_spans(deployment, node)
            _bars(axes, camera, run.start_s, row - 0.2, 0.2, style.GREEN)
            _bars(axes, radio, run.start_s, row + 0.2, 0.2, style.BLUE)
            unreported = np.maximum(due.rows + run.start_s, accounted.edges.max(initial=0))
            _bars(axes, Spans(unreported), run.start_s, row, 0.86, UNREPORTED)

    labels = {
        "due awake": DUE,
        "camera on (upper)": style.GREEN,
        "radio on (lower)": style.BLUE,
        "not yet reported": UNREPORTED,
    }
    return _with_legend(figure, [Patch(facecolor=colour, label=label) for label, colour in labels.items()])


def frame_timeline(verification: Verification) -> Figure | None:
    deployment = verification.deployment
    frame, run = deployment.plan.tdma, deployment.run
    if frame is None:
        return None

    frame_ms = frame.slots * frame.slot_ms
    send_slots = frame.send_slots()
    timing = FrameTiming(deployment, frame, verification.doubts, run) if run else None
    nodes = _rows(verification, "tdma")
    figure, axes = _chart(verification, nodes, "milliseconds from the start of the frame", frame_ms)

    for row, node in enumerate(nodes):
        slots = [(slot * frame.slot_ms, (slot + 1) * frame.slot_ms) for slot in send_slots.get(node, ())]
        _bars(axes, Spans(slots), 0, row, 0.86, DUE)

        if run and timing and node in timing.timed and slots:
            arrived_s = timing.arrivals_s(node)[-MOST_MARKS:]
            stray = timing.outside_s(node, arrived_s) > 0
            for rows, marker, colour in ((~stray, "|", style.INK), (stray, "x", style.RED)):
                phases_ms = np.unique((arrived_s[rows] * 1000).round())
                axes.plot(phases_ms, np.full(len(phases_ms), row), marker, color=colour, markersize=6)

    marks = (("probe heard in its slot", "|", style.INK), ("heard outside it", "x", style.RED))
    legend: Legend = [
        Line2D([], [], linestyle="none", marker=marker, color=colour, label=label)
        for label, marker, colour in marks
    ]
    return _with_legend(figure, [Patch(facecolor=DUE, label="its slot"), *legend])


def _rows(verification: Verification, check: str) -> list[str]:
    """Those at fault first, so that they are shown however many nodes there are."""
    nodes = dict.fromkeys([*verification.by_name[check].nodes, *verification.deployment.plan.by_id])
    return list(nodes)[:MOST_ROWS]


def _chart(verification: Verification, nodes: list[str], label: str, span: float) -> tuple[Figure, Axes]:
    height_in = ROW_IN * len(nodes) + 0.9
    figure = Figure(figsize=(11, height_in))
    axes = figure.add_axes((0.09, 0.5 / height_in, 0.89, 1 - 0.9 / height_in))
    axes.set(xlim=(0, span), ylim=(len(nodes) - 0.4, -0.6))
    axes.set_yticks(range(len(nodes)), [style.printable(node, 12) for node in nodes], **style.LITERAL)

    total = len(verification.deployment.plan.nodes)
    if total > len(nodes):
        label += f" ({len(nodes)} of {total:,} nodes shown)"
    axes.set_xlabel(label, size=9)
    axes.tick_params(labelsize=8)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)
    return figure, axes


def _bars(axes: Axes, spans: Spans, origin: float, centre: float, height: float, colour: str) -> None:
    starts, ends = np.clip(spans.rows - origin, *axes.get_xlim()).T
    bars = [(start, end - start) for start, end in zip(starts, ends, strict=True) if end > start]
    axes.broken_barh(bars, (centre - height / 2, height), facecolor=colour)


def _with_legend(figure: Figure, legend: Legend) -> Figure:
    figure.legend(handles=legend, loc="upper right", ncols=len(legend), fontsize=9, frameon=False)
    return figure
