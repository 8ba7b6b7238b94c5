"""The timeline under a plan's map: who is awake in each slot of the epoch, and who sends in the frame."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.timetable import Schedule, TdmaFrame
from planner.picture import style

MOST_NAMED_ROWS = 28
MOST_RULED_SLOTS = 40
MARGINS = {"left": 0.1, "right": 0.98, "top": 0.84, "bottom": 0.14, "wspace": 0.05}
TALL, THIN = 0.8, 0.3  # of a row

Cell = tuple[int, int]  # slot, row


def draw_timeline(panel: Figure | SubFigure, site: Site, plan: Plan) -> None:
    """One row for each node: gateways first, then in the order in which they wake."""
    nodes = sorted(plan.nodes, key=lambda node: (not node.gateway, node.awake == (), node.awake or ()))
    count = len([part for part in (plan.schedule, plan.tdma) if part])
    charts = list(panel.subplots(1, count, sharey=True, squeeze=False, gridspec_kw=MARGINS)[0])

    if plan.schedule:
        _draw_epoch(charts[0], site, nodes, plan.schedule)
    if plan.tdma:
        _draw_frame(charts[-1], nodes, plan.tdma)
    _name_rows(charts[0], nodes)


def _draw_epoch(axes: Axes, site: Site, nodes: Sequence[Node], schedule: Schedule) -> None:
    on = [(slot, row) for row, n in enumerate(nodes) for slot in range(schedule.slots) if n.radio_on_in(slot)]
    sensing = {
        (slot, row)
        for slot, row in on
        if site.devices[nodes[row].device].sense_m and nodes[row].senses_in(slot)
    }
    crowded = len(nodes) > MOST_NAMED_ROWS
    _draw_cells(axes, sensing, 1 if crowded else TALL, style.BLUE)
    _draw_cells(axes, set(on) - sensing, 1 if crowded else THIN, style.ORANGE)

    facts = [f"{schedule.slots} × {schedule.slot_s:g} s"]
    if schedule.average_coverage is not None:
        facts.append(f"{schedule.average_coverage:.1%} seen on average")
    if schedule.longest_unseen_s:
        facts.append(f"unseen up to {schedule.longest_unseen_s:g} s")
    if schedule.lifetime is not None:
        facts.append(f"{schedule.lifetime:.3g} battery lives")
    if schedule.network_hours is not None:
        facts.append(f"lasts {schedule.network_hours:,.1f} h")
    _set_up(axes, "Who is awake", facts, "slot of the epoch", schedule.slots)

    key = [Patch(color=style.BLUE, label="senses")]
    if len(on) > len(sensing):
        key.append(Patch(color=style.ORANGE, label="radio only"))
    where: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1.07), "borderaxespad": 0}
    axes.legend(handles=key, ncols=2, frameon=False, fontsize=8, **where)


def _draw_frame(axes: Axes, nodes: Sequence[Node], frame: TdmaFrame) -> None:
    send_slots = frame.send_slots()
    cells = [(slot, row) for row, node in enumerate(nodes) for slot in send_slots.get(node.id, ())]
    _draw_cells(axes, cells, max(TALL, len(nodes) / 120), style.GREEN)

    facts = [f"{frame.slots} × {frame.slot_ms:g} ms"]
    if frame.worst_delay_s:
        facts.append(f"worst delay to the gateway {max(frame.worst_delay_s.values()):.2f} s")
    _set_up(axes, "Who sends", facts, "slot of the TDMA frame", frame.slots)


def _draw_cells(axes: Axes, cells: Iterable[Cell], height: float, colour: str) -> None:
    corners = ((-0.5, -height / 2), (0.5, -height / 2), (0.5, height / 2), (-0.5, height / 2))
    boxes = [[(slot + dx, row + dy) for dx, dy in corners] for slot, row in sorted(cells)]
    axes.add_collection(PolyCollection(boxes, facecolors=colour, linewidths=0, antialiaseds=False))


def _set_up(axes: Axes, title: str, facts: Sequence[str], label: str, slots: int) -> None:
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold", color=style.INK, pad=18)
    axes.text(0, 1.025, " · ".join(facts), transform=axes.transAxes, fontsize=8, color=style.MUTED)
    axes.set_xlim(-0.5, slots - 0.5)
    axes.set_xlabel(label, fontsize=8, color=style.MUTED)
    axes.set_facecolor(style.GROUND)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.tick_params(labelsize=7, length=0, colors=style.MUTED)
    for spine in axes.spines.values():
        spine.set_visible(False)
    if slots <= MOST_RULED_SLOTS:
        for edge in range(1, slots):
            axes.axvline(edge - 0.5, color=style.PAPER, linewidth=1)


def _name_rows(axes: Axes, nodes: Sequence[Node]) -> None:
    axes.set_ylim(max(len(nodes), 1) - 0.5, -0.5)
    if len(nodes) <= MOST_NAMED_ROWS:
        axes.set_yticks(range(len(nodes)), [style.printable(n.id, 14) for n in nodes], **style.LITERAL)
    else:
        axes.set_yticks([])
        axes.set_ylabel(f"{len(nodes):,} nodes, in order of waking", fontsize=8, color=style.MUTED)
