"""The two pictures: a site as it was read, and a plan on it."""

import math
import os
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from planner.core.wording import counted
from planner.formats.site.own_files import not_own
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.slots import holds_in_every_slot
from planner.picture import ground, network, style
from planner.picture.graticule import draw_graticule
from planner.picture.relief import draw_relief
from planner.picture.scenery import draw_names
from planner.picture.shapes import Legend
from planner.picture.sheet import Sheet, save
from planner.picture.timeline import draw_timeline

TIMELINE_IN = 3.6
MOST_NOTES = 6


def draw_site(site: Site, path: str | os.PathLike[str]) -> None:
    """Write a picture of what was read, as PNG or SVG by the suffix of `path`."""
    save(site_figure(site), not_own(Path(path), site))


def draw_plan(site: Site, plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write a picture of a plan on its map, with a timeline if it has a schedule or a TDMA frame.

    Args:
        site: The site that the plan is for.
        plan: The plan. A partial one gets a banner, and the reasons why it falls short.
        path: The file, whose suffix chooses the format: .png or .svg. Any that is there is replaced.

    Raises:
        InputError: The suffix is another, the file is one of the site's own, or it cannot be written.
    """
    save(plan_figure(site, plan), not_own(Path(path), site))


def site_figure(site: Site) -> Figure:
    west, south, east, north = site.area.bounds
    size = f"{east - west:,.0f} × {north - south:,.0f} m"
    counts = [counted(len(site.obstacles), "obstacle"), counted(len(site.walls), "wall")]
    sheet = Sheet(site.name, " · ".join([size, f"{site.area.area:,.0f} m²", *counts]))

    bounds = ground.bounds_of(site, whole_scan=True)
    axes, metres_per_inch = sheet.add_map(bounds, room_for_ticks=True)
    ground.set_up_map(axes, site, whole_scan=True)
    draw_graticule(axes, site.frame, metres_per_inch)
    legend = [*_map_layers(axes, site, metres_per_inch), *network.draw_nodes(axes, site, site.nodes)]
    sheet.add_legend([*legend, *_design_layers(axes, site, site.nodes)])
    sheet.add_notes(_first(site.warnings), style.MUTED)
    sheet.finish()
    return sheet.figure


def plan_figure(site: Site, plan: Plan, *, timeline: bool = True) -> Figure:
    site = site.with_measured(plan.measured)
    sheet = Sheet(site.name, " · ".join(_facts(site, plan)))
    if plan.partial:
        sheet.add_banner("PARTIAL PLAN: it does not meet the site's requirements")

    axes, metres_per_inch = sheet.add_map(ground.bounds_of(site, plan.nodes))
    ground.set_up_map(axes, site, plan.nodes)
    sheet.add_legend(
        [
            *network.draw_nodes(axes, site, plan.nodes),
            *network.draw_links(axes, plan),
            *network.draw_views(axes, site, plan.nodes),
            *_design_layers(axes, site, plan.nodes),
            *network.draw_uncovered(axes, plan.uncovered, numbered=plan.partial),
            *_map_layers(axes, site, metres_per_inch),
        ]
    )
    if plan.partial:
        sheet.add_notes([*network.numbered_reasons(plan.uncovered), *_first(plan.unmet)])

    has_timeline = timeline and bool(plan.schedule or plan.tdma)
    if panel := sheet.finish(TIMELINE_IN if has_timeline else 0):
        draw_timeline(panel, site, plan)
    return sheet.figure


def _map_layers(axes: Axes, site: Site, metres_per_inch: float) -> Legend:
    draw_names(axes, site, metres_per_inch)
    return [*ground.draw_ground(axes, site), *draw_relief(axes, site)]


def _design_layers(axes: Axes, site: Site, nodes: Sequence[Node]) -> Legend:
    if not site.settings.design_rules:
        return []
    from planner.picture.design import draw_design  # slow to import

    return draw_design(axes, site, nodes)


def _facts(site: Site, plan: Plan) -> list[str]:
    facts = [counted(len(plan.nodes), "node"), f"cost {plan.cost:,.10g}"]
    for coverage in site.settings.coverage[:2]:
        sensors = counted(coverage.k, style.printable(coverage.sensor or "sensor"))
        if site.settings.placement.budget is not None:
            facts.append(f"asked: as much as can be seen by {sensors}")
        elif coverage.max_unseen_m:
            facts.append(f"asked: no {coverage.max_unseen_m:g} m of trail without {sensors}")
        else:
            facts.append(f"asked: {100 * coverage.fraction:g}% seen by {sensors}")
    if holds_in_every_slot(site):
        facts[-1] += " in every slot"
    if plan.longest_unseen_m is not None:
        facts.append(f"unseen for up to {math.ceil(plan.longest_unseen_m):,} m")
    if tolerance_m := site.settings.placement.tolerance_m:
        facts.append(f"each node may be {tolerance_m:g} m off")
    if plan.revision > 1:
        facts.append(f"revision {plan.revision}")
    return facts


def _first(notes: Sequence[str]) -> list[str]:
    if len(notes) <= MOST_NOTES:
        return list(notes)
    return [*notes[:MOST_NOTES], f"And {len(notes) - MOST_NOTES:,} more."]
