"""Maps of what was planned beside what was measured, and of what stands."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike, NDArray

from controller.verification import Verification
from controller.verification.measurements.link_quality import MeasuredLink
from planner.picture import style
from planner.picture.ground import bounds_of, draw_ground, set_up_map
from planner.picture.network import draw_links, draw_nodes, marker_size
from planner.picture.shapes import Legend, fill, mark, stroke

WIDTH_IN = 11.0
TALLEST_IN = 7.0
LEGEND_IN = 0.9
PATH_DETAIL_M = 0.3
MISS_SECTOR_DEG = 10
PALE_GREEN, PALE_GREY = "#b5e3d2", "#d9dde2"


def coverage_map(verification: Verification) -> Figure | None:
    if "coverage" not in verification.by_name:
        return None

    figure, (planned, measured) = _two_maps(verification)
    coverage = verification.coverage
    _shade(planned, verification, coverage.planned, "", PALE_GREEN)
    legend = [
        *_shade(measured, verification, coverage.proven, "covered: planned, or inferred", PALE_GREEN),
        *_shade(measured, verification, coverage.seen, "seen on the walk", style.GREEN),
        *_shade(measured, verification, coverage.possible & ~coverage.proven, "not tested", PALE_GREY),
        *_shade(measured, verification, coverage.planned & ~coverage.possible, "lost", style.RED),
        *_draw_walk(measured, verification),
    ]
    return _finished(figure, verification, legend, ("coverage", "camera", "placement", "presence"))


def links_map(verification: Verification) -> Figure | None:
    if "links" not in verification.by_name:
        return None

    figure, (planned, measured) = _two_maps(verification)
    plan = verification.deployment.plan
    legend = draw_links(planned, plan)
    width = max(0.6, marker_size(len(plan.nodes)) / 6)

    def draw(
        links: Iterable[MeasuredLink], label: str, colour: str, scale: float, dashes: str = "-"
    ) -> Legend:
        ends = np.reshape([[plan.by_id[node].xy for node in link.pair] for link in links], (-1, 2, 2))
        look = {"linewidth": width * scale, "linestyle": dashes, "zorder": style.Z_LINKS}
        return stroke(measured, shapely.linestrings(ends), label, colour, **look)

    links = verification.links.values()
    legend += draw(
        (each for each in links if each.state == "good" and not each.planned), "good, spare", PALE_GREEN, 0.4
    )
    for state, label, colour, scale, dashes in (
        ("good", "good", style.GREEN, 1.0, "-"),
        ("untested", "not tested", style.MUTED, 1.0, ":"),
        ("marginal", "near the limit", style.ORANGE, 1.3, "-."),
        ("bad", "bad", style.RED, 1.6, "--"),
    ):
        legend += draw(
            (each for each in links if each.planned and each.state == state), label, colour, scale, dashes
        )
    return _finished(figure, verification, legend, ("links", "connectivity", "presence"))


def as_built_map(verification: Verification) -> Figure:
    """Each node that is installed, where it was found, or else where it was planned."""
    deployment = verification.deployment
    site, plan = deployment.site, deployment.plan
    nodes = []
    for node in plan.nodes:
        if node.id in deployment.installations:
            fix = verification.found_at(node)
            x_m, y_m = (fix.x_m, fix.y_m) if fix else node.xy
            nodes.append(replace(node, x_m=x_m, y_m=y_m, given=False, installed=False))

    west, south, east, north = bounds_of(site, [*plan.nodes, *nodes])
    height_in = min(WIDTH_IN * (north - south) / (east - west), TALLEST_IN) + LEGEND_IN + 0.3
    figure = Figure(figsize=(WIDTH_IN, height_in))
    axes = figure.add_axes((0.015, LEGEND_IN / height_in, 0.97, 1 - (LEGEND_IN + 0.3) / height_in))
    simulated = " (simulated)" if deployment.evidence.simulated else ""
    axes.set_title(
        f"As built, revision {plan.revision}{simulated}", size=11, weight="bold", color=style.INK, pad=2
    )
    set_up_map(axes, site, [*plan.nodes, *nodes])
    draw_ground(axes, site)

    places = {node.id: node.xy for node in nodes}
    good = [link for link in verification.links.values() if link.planned and link.state == "good"]
    ends = np.reshape(
        [[places[end] for end in link.pair] for link in good if places.keys() >= {*link.pair}], (-1, 2, 2)
    )
    lacking = [node.xy for node in plan.nodes if node.id not in places]
    legend = [
        *draw_nodes(axes, site, nodes),
        *stroke(
            axes,
            shapely.linestrings(ends),
            "planned link, shown to be good",
            style.GREEN,
            zorder=style.Z_LINKS,
        ),
        *mark(axes, lacking, "not installed", marker="x", color=style.RED, zorder=style.Z_NODES),
    ]
    return _with_legend(figure, legend)


def _two_maps(verification: Verification) -> tuple[Figure, Sequence[Axes]]:
    """Side by side, or one above the other where the site is wide."""
    site, nodes = verification.deployment.site, verification.deployment.plan.nodes
    west, south, east, north = bounds_of(site, nodes)
    shape = (north - south) / (east - west)
    rows, columns = (2, 1) if shape < 0.4 else (1, 2)
    height_in = rows * (min(WIDTH_IN / columns * shape, TALLEST_IN) + 0.3)

    figure = Figure(figsize=(WIDTH_IN, height_in + LEGEND_IN))
    bottom = LEGEND_IN / (height_in + LEGEND_IN)
    top = 1 - 0.3 / (height_in + LEGEND_IN)
    figure.subplots_adjust(0.015, bottom, 0.985, top, wspace=0.04, hspace=0.3 * rows / height_in)
    for axes, title in zip(figure.subplots(rows, columns), ("Planned", "Measured"), strict=True):
        set_up_map(axes, site, nodes)
        draw_ground(axes, site)
        axes.set_title(title, size=11, weight="bold", color=style.INK, pad=2)
    return figure, figure.axes


def _finished(figure: Figure, verification: Verification, legend: Legend, checks: Sequence[str]) -> Figure:
    site, plan = verification.deployment.site, verification.deployment.plan
    planned, measured = figure.axes
    draw_nodes(planned, site, plan.nodes)
    legend += draw_nodes(measured, site, plan.nodes)

    at_fault = {node for check in verification.checks if check.name in checks for node in check.nodes}
    ring = {"marker": "o", "markersize": 2.2 * marker_size(len(plan.nodes)), "mfc": "none", "mec": style.RED}
    legend += mark(
        measured, [plan.by_id[node].xy for node in at_fault], "at fault", 11, zorder=style.Z_NODES, **ring
    )
    return _with_legend(figure, legend)


def _with_legend(figure: Figure, legend: Legend) -> Figure:
    box = figure.legend(legend, [""] * len(legend), loc="lower center", ncols=5, fontsize=9, frameon=False)
    for text, entry in zip(box.get_texts(), legend, strict=True):
        text.set(text=entry.get_label(), **style.LITERAL)
    return figure


def _shade(
    axes: Axes, verification: Verification, shaded: NDArray[np.bool_], label: str, colour: str
) -> Legend:
    """Each sample of an area stands for the square round it, and a point target gets a dot."""
    samples = verification.walk.samples
    drawn = False
    for part in samples.parts:
        xy = samples.xy[part.rows[shaded[part.rows]]]
        drawn |= bool(len(xy))
        if part.is_area:
            look = {"facecolor": colour, "edgecolor": colour, "linewidth": 0.3, "zorder": style.Z_VIEWS}
            fill(axes, part.strips(xy), label, **look)
        else:
            mark(axes, xy, label, marker="o", markersize=13, mfc=colour, mew=0, zorder=style.Z_VIEWS)
    return [Patch(facecolor=colour, label=label)] if drawn else []


def farthest_each_way(eye: ArrayLike, places: ArrayLike) -> NDArray[np.float64]:
    """One of the places in each narrow sector, since a line to every one would black the map out."""
    xy = np.asarray(places, float).reshape(-1, 2)
    east_m, north_m = (xy - np.asarray(eye, float)).T
    farthest_first = np.argsort(-np.hypot(east_m, north_m))
    sectors = np.degrees(np.arctan2(east_m, north_m)) // MISS_SECTOR_DEG
    _, firsts = np.unique(sectors[farthest_first], return_index=True)
    return xy[farthest_first[firsts]]


def _draw_walk(axes: Axes, verification: Verification) -> Legend:
    deployment = verification.deployment
    size = marker_size(len(deployment.plan.nodes))
    visits = [(visit.position.x_m, visit.position.y_m) for visit in deployment.evidence.visits]
    misses = [
        (camera.sight.node.xy, place)
        for camera in verification.walk.cameras.values()
        for place in farthest_each_way(camera.sight.node.xy, camera.xy_of(camera.misses))
        if camera.blind or camera.visited.suspicious
    ]
    nodes = (deployment.plan.by_id[node] for node in verification.doubts.misplaced)
    strays = [(node.xy, (fix.x_m, fix.y_m)) for node in nodes if (fix := verification.found_at(node))]
    walked = verification.walk.fit.estimate
    paths = [shapely.LineString(walked.xy[rows]).simplify(PATH_DETAIL_M) for rows in walked.path.stretches]

    def lines(ends: object, label: str, colour: str, dashes: str) -> Legend:
        shapes = shapely.linestrings(np.array(ends).reshape(-1, 2, 2))
        return stroke(axes, shapes, label, colour, linestyle=dashes, linewidth=1.2, zorder=style.Z_LINKS)

    return [
        *mark(
            axes,
            visits,
            "walker stood",
            marker="+",
            markersize=size * 0.7,
            color=style.INK,
            mew=0.7,
            zorder=style.Z_LINKS,
        ),
        *stroke(
            axes, np.array(paths, object), "walker went", style.BLUE, linewidth=0.8, zorder=style.Z_LINKS
        ),
        *lines(misses, "walker missed", style.INK, ":"),
        *lines(strays, "to where it was found", style.PURPLE, "-"),
    ]
