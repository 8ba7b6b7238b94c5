"""Whether a tag hears enough anchors at every test point."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from planner.check.result import Problem
from planner.core.wording import counted, listed
from planner.model.node import Node
from planner.model.site import Site
from planner.radio.prediction import anchors_heard, points_to_locate


def localization_problems(site: Site, nodes: Sequence[Node]) -> Iterator[Problem]:
    if (wanted := site.settings.localization) is None:
        return

    points = points_to_locate(site)
    short = points[anchors_heard(site, nodes, points).sum(axis=1) < wanted.anchors]
    if len(points) == 0:
        yield Problem("localization", "No test point is on free ground. Lower spacing_m.")
    if len(short):
        places = listed([site.frame.describe(x_m, y_m) for x_m, y_m in short.tolist()])
        fault = f"Fewer than {counted(wanted.anchors, 'anchor')} heard at {counted(len(short), 'test point')}"
        yield Problem("localization", f"{fault}: {places}.")


def dsod_m(site: Site, nodes: Sequence[Node]) -> float:
    """The difference of sums of distances, as a mean over the test points.

    One sum is to the nearest anchors that are heard there, and the other to as many of the map's nearest
    candidates and nodes, which no plan on them can beat.
    """
    assert site.settings.localization is not None
    points = points_to_locate(site)
    count = site.settings.localization.anchors
    to_nodes_m = cdist(points, np.reshape([node.xy for node in nodes], (-1, 2)))
    heard_m = np.sort(np.where(anchors_heard(site, nodes, points), to_nodes_m, np.inf))
    return float(heard_m[:, :count].sum() / len(points)) - least_sum_m(site)


def least_sum_m(site: Site) -> float:
    """It is 0 where the map has no candidates, since anchors may then stand anywhere."""
    if not site.candidates or site.settings.localization is None:
        return 0.0
    places = [(each.x_m, each.y_m) for each in site.candidates] + [node.xy for node in site.nodes]
    distances_m = np.sort(cdist(points_to_locate(site), np.array(places)))
    return float(distances_m[:, : site.settings.localization.anchors].sum(axis=1).mean())
