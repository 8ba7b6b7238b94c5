"""What a published method hands back, and the shared repair that makes a plan of it."""

import math
from dataclasses import dataclass, field

from planner.core.limit import Limit
from planner.core.wording import counted
from planner.placement import explain, mesh
from planner.placement.certify import Certified
from planner.placement.construct import construct
from planner.placement.nodes import nodes_of
from planner.placement.problem import PlacementProblem
from planner.placement.sight import Sight, allowances
from planner.placement.solve import Placement, Placer
from planner.placement.spots import NEW, Spots, joined, without
from planner.placement.unique_coverage import explain_confusion

_REPAIR_S, _REPAIR_S_PER_NODE = 0.5, 0.008
_LEAST_SHARE_FOR_THE_METHOD = 0.3


@dataclass(frozen=True, eq=False)
class Draft:
    """A method's layout before repair. The bound, its basis and `optimal` are as in `Certified`."""

    layout: Spots  # the standing nodes among them
    notes: list[str] = field(default_factory=list)
    bound: float | None = None
    basis: str = ""
    optimal: bool = False
    method: str | None = None  # the one that made it, where that is not the one that was asked for
    greedy_nodes: int = 0  # those of `layout` that it added greedily itself, which count as repair


def limit_before_repair(placer: Placer) -> Limit:
    """The method's own time. What follows takes longer with more nodes, so their number is guessed."""
    site = placer.site
    reach_m = min(device.sense_m or math.inf for device in site.devices.values())
    watched_m2 = sum(region.k * region.shape.area for each in site.requirements for region in each.regions)
    nodes = 2 * watched_m2 / reach_m**2 + sum(len(each.points) for each in site.requirements) / 2
    seconds = placer.limit.seconds_left
    afterwards_s = _REPAIR_S + nodes * _REPAIR_S_PER_NODE + placer.reserve_s(nodes)
    return placer.limit.after(max(0.95 * seconds - afterwards_s, _LEAST_SHARE_FOR_THE_METHOD * seconds))


def repaired(placer: Placer, problem: PlacementProblem, draft: Draft, method: str | None) -> Placement:
    """Holes are closed and pieces joined greedily. Nothing is searched. With a `method`, they are counted."""
    layout = draft.layout
    if _falls_short(problem, layout) or not mesh.network_holds(problem, layout):
        placer.progress(f"Repairing {counted(len(layout), 'node')} on the true polygons")
        layout = construct(problem, layout, placer.rng)

    lost, added = without(draft.layout, layout), without(layout, draft.layout)
    cut_off = lost[lost["standing"] != NEW]
    falls_short = _falls_short(problem, layout)
    layout = joined(layout, cut_off)
    unmet = explain.explain_stock(problem, layout) + explain_confusion(placer.site, problem, layout)
    if len(cut_off):
        unmet.append(explain.explain_cut_off(placer.site, nodes_of(problem, cut_off)))

    certified = Certified(layout)
    if not (unmet or falls_short):
        certified = Certified(layout, draft.bound, draft.basis, draft.optimal and len(lost) + len(added) == 0)

    if method is None:
        return Placement(problem, certified, falls_short, unmet, draft.notes)
    method = draft.method or method
    own = len(draft.layout) - draft.greedy_nodes
    counts = f"{method}: {counted(own, 'node')} before repair, {len(layout):,} after."
    by_repair = len(added) + draft.greedy_nodes
    return Placement(problem, certified, falls_short, unmet, [counts, *draft.notes], method, by_repair)


def _falls_short(problem: PlacementProblem, layout: Spots) -> bool:
    sight = Sight(problem, layout)
    return len(sight.hard_gaps()) > 0 or bool((sight.shortfall() > allowances(problem)).any())
