"""Link costs for routing, from 0 (safe) to 1 (about to fail).

The cost is the link's length, with both nodes' tolerances added, over its range, to the fourth power. Under a
link budget it is at least the share of that budget which the link uses. Routes and schedules both call
`link_costs`, so they prefer the same links.
"""

from collections.abc import Sequence

import numpy as np

from planner.core.compiled import Floats, Ints
from planner.model.node import Node
from planner.model.site import Site

STEEPNESS = 4  # a link at half its range has a sixteenth of the cost


def link_costs(site: Site, nodes: Sequence[Node], links: Ints) -> Floats:
    """From 0 for a short link to 1 for one at the end of its range, or with nothing of its budget in hand."""
    xy = np.array([node.xy for node in nodes])
    length_m = np.hypot(*(xy[links[:, 0]] - xy[links[:, 1]]).T)
    length_m += np.array([node.tolerance_m for node in nodes])[links].sum(axis=1)
    range_m = np.array([site.radio_m(node) for node in nodes])[links].min(axis=1)
    costs: Floats = np.minimum(length_m / range_m, 1) ** STEEPNESS
    if site.settings.has_link_budget:
        return np.maximum(costs, _share_of_budget(site, nodes, links))
    return costs


def _share_of_budget(site: Site, nodes: Sequence[Node], links: Ints) -> Floats:
    """1 for a link with nothing in hand, and a tenth for each 10 dB that it has. Walls count this way."""
    from planner.radio.prediction import channel_among, rssi_dbm  # slow to import

    floors_dbm = channel_among(site, nodes).radios["floor_dbm"][links[:, ::-1]]
    spare_db = np.nan_to_num(rssi_dbm(site, nodes, links) - floors_dbm).min(axis=1)
    return np.asarray(10 ** (-np.maximum(spare_db, 0) / 10))
