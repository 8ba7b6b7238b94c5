"""What the radio model expects of a plan's links, and of its anchors at the test points."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from planner.core.compiled import Bools, Floats, Ints
from planner.model.node import Node
from planner.model.site import Site
from planner.radio.budget import RADIO, SLACK_DB, radios_on, received_dbm
from planner.radio.channel import Channel
from planner.radio.links import SLACK_M, past_no_link

_POINTS_AT_ONCE = 200
_SAME_POINT_M = 0.05


def channel_among(site: Site, nodes: Sequence[Node]) -> Channel:
    xy = np.array([node.xy for node in nodes], float).reshape(-1, 2)
    return Channel(
        site,
        xy,
        np.array([node.tolerance_m for node in nodes], float),
        radios_on(site, nodes),
        site.along_deg(nodes),
    )


def rssi_dbm(site: Site, nodes: Sequence[Node], pairs: Ints) -> Floats:
    """For each pair, from its first end to its second and back. NaN where the model has no figure."""
    if not site.settings.has_link_budget:
        return np.full((len(pairs), 2), np.nan)
    channel = channel_among(site, nodes)
    levels_dbm = received_dbm(channel.radios, pairs, channel.loss_db(pairs))
    return np.where(np.isfinite(levels_dbm), levels_dbm, np.nan)


def weaker_rssi_dbm(
    site: Site, nodes: Sequence[Node], links: Sequence[tuple[str, str]]
) -> dict[tuple[str, str], float]:
    """The weaker way of each named link that the model has a figure for."""
    row = {node.id: number for number, node in enumerate(nodes)}
    pairs = np.array([(row[a], row[b]) for a, b in links], np.int64).reshape(-1, 2)
    levels = zip(links, rssi_dbm(site, nodes, pairs).min(axis=1).tolist(), strict=True)
    return {link: round(level_dbm, 1) for link, level_dbm in levels if not math.isnan(level_dbm)}


def points_to_locate(site: Site) -> Floats:
    """The map's test points, and the middles of a grid's cells on free ground."""
    points = np.array(site.test_points, float).reshape(-1, 2)
    spacing_m = site.settings.localization.spacing_m if site.settings.localization else None
    if not spacing_m:
        return points

    west, south, east, north = site.area.bounds
    axes = (
        np.arange(west + spacing_m / 2, east, spacing_m),
        np.arange(south + spacing_m / 2, north, spacing_m),
    )
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    free = shapely.intersects_xy(site.area, *grid.T) & ~shapely.intersects_xy(site.solids, *grid.T)
    return np.vstack([points, grid[free]])


def channel_with_tags(site: Site, nodes: Sequence[Node], points: Floats) -> Channel:
    """A tag at each point joins the channel as a further radio, after the nodes."""
    wanted = site.settings.localization
    assert wanted is not None
    own = channel_among(site, nodes)
    tags = np.full(len(points), np.array((0, wanted.tag_gain_dbi, 0, wanted.tag_height_m), RADIO))
    xy = np.vstack([own.xy, points])
    tolerance_m = np.append(own.tolerance_m, np.zeros(len(points)))
    return Channel(site, xy, tolerance_m, np.concatenate([own.radios, tags]))


def anchors_heard(site: Site, nodes: Sequence[Node], points: Floats) -> Bools:
    """For each point and node, whether a tag there hears it and it counts as an anchor."""
    wanted = site.settings.localization
    assert wanted is not None
    anchors = np.flatnonzero([node.device in (wanted.anchor_devices or site.devices) for node in nodes])
    range_m = np.array([site.radio_m(node) for node in nodes])
    channel = channel_with_tags(site, nodes, points)

    heard = np.zeros((len(points), len(nodes)), bool)
    for first in range(0, len(points), _POINTS_AT_ONCE):
        rows = len(nodes) + np.arange(first, min(first + _POINTS_AT_ONCE, len(points)))
        pairs = np.stack(np.meshgrid(anchors, rows), axis=-1).reshape(-1, 2)
        if wanted.min_rssi_dbm is None:
            pairs = pairs[channel.farthest_m(pairs) <= range_m[pairs[:, 0]] + SLACK_M]
            pairs = pairs[channel.loss_db(pairs) < np.inf]
        else:
            levels_dbm = received_dbm(channel.radios, pairs, channel.loss_db(pairs))[:, 0]
            pairs = pairs[levels_dbm >= wanted.min_rssi_dbm - SLACK_DB]
        pairs = past_no_link(site, channel.xy, channel.tolerance_m, pairs)
        heard[pairs[:, 1] - len(nodes), pairs[:, 0]] = True
    _as_measured(heard, site, {nodes[at].id: at for at in anchors.tolist()}, points)
    return heard


def _as_measured(heard: Bools, site: Site, columns: Mapping[str, int], points: Floats) -> None:
    """What a tag really heard overrides the model."""
    for found in site.measured.anchors_at if site.measured else ():
        rows = np.hypot(*(points - found.xy).T) <= _SAME_POINT_M
        for nodes, is_heard in ((found.heard, True), (found.unheard, False)):
            for node in filter(columns.__contains__, nodes):
                heard[rows, columns[node]] = is_heard
