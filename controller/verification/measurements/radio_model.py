"""Measured links as the radio fits take them, and the radios that fall short of their peers.

A node with bad links is a suspect, and suspects are ranked by a binomial test of their share of bad links.
With RSSI, a likelihood-ratio test against the path-loss fit to the other links decides; without it, the
binomial test does. Each weak radio's links are set aside before the next is tested. `verify` calls
`weak_radios`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtrc, ndtri

from controller.verification.measurements.deployment import Deployment, Pair
from controller.verification.measurements.link_quality import SURVEYED_RANGES, Direction, MeasuredLink
from controller.verification.measurements.paths import faces_crossed, meets_the_surface, raised
from controller.verification.measurements.spans import Floats
from planner.calibration.levels import Levels, link_levels, packets_from_means
from planner.calibration.path_loss import fit_path_loss, log_likelihood
from planner.radio.walls import walls_crossed

LEAST_PROBES = 10
USUAL_SPREAD_DB = 3.0  # between sound radios of one kind
DEFICITS_DB = np.arange(-6.0, 46.0)
LEAST_BAD_SHARE = 0.02
MOST_SUSPECTS_TESTED = 3
WALLS_A_HILL = 2  # as for a building


@dataclass(frozen=True, eq=False)
class LinkTable:
    """The links that one kind of device limits, each in its weaker direction."""

    links: tuple[MeasuredLink, ...]
    distance_m: Floats  # as if at the device's plain power level
    walls: Floats
    levels: Levels | None  # None where the radios give no RSSI
    is_buried: NDArray[np.bool_]  # whether it goes through a hill, or through the surface model

    def touching(self, node: str) -> NDArray[np.bool_]:
        return np.array([node in link.pair for link in self.links])


def link_tables(deployment: Deployment, links: Sequence[MeasuredLink]) -> dict[str, LinkTable]:
    """Pairs farther off than the surveyed ranges are left out: only the lucky ones there are on record."""
    tables = {}
    for device in deployment.site.settings.devices:
        own = tuple(
            link
            for link in links
            if link.device == device.name
            and link.ranges <= SURVEYED_RANGES
            and min(link.forward.sent, link.back.sent) >= LEAST_PROBES
        )
        walls, is_buried = _in_the_way(deployment, own)
        if deployment.site.settings.radio.model == "terrain":
            # It plans no link through a hill, so those would only shorten the safe range.
            kept = ~is_buried | np.array([link.promised for link in own], bool)
            own, walls, is_buried = tuple(compress(own, kept)), walls[kept], is_buried[kept]
        if own:
            distance_m = device.radio_m * np.array([link.ranges for link in own])
            levels = levels_of([link.weaker for link in own], distance_m)
            tables[device.name] = LinkTable(own, distance_m, walls, levels, is_buried)
    return tables


def _in_the_way(deployment: Deployment, links: Sequence[MeasuredLink]) -> tuple[Floats, NDArray[np.bool_]]:
    """The walls that each link goes through, and on a site with mounts whether it goes through a hill."""
    site = deployment.site
    nodes = [deployment.at_its_height(deployment.plan.by_id[name]) for link in links for name in link.pair]
    xy = np.reshape([node.xy for node in nodes], (-1, 2))
    if not site.mounts:
        return walls_crossed(site, xy.reshape(-1, 2, 2)), np.zeros(len(links), bool)

    ends = raised(site.scene, xy, [site.height_m(node) for node in nodes])
    is_buried = meets_the_surface(site.scene, ends[::2], ends[1::2])
    return faces_crossed(site.scene, ends[::2], ends[1::2]) + WALLS_A_HILL * is_buried, is_buried


def levels_of(ways: Sequence[Direction], distance_m: Floats) -> Levels | None:
    """None where most of the links that were heard came without RSSI."""
    sent, received, mean_dbm = np.array([(way.sent, way.received, way.rssi_dbm) for way in ways], float).T
    known = ~np.isnan(mean_dbm)
    if known.sum() <= (received > 0).sum() / 2:
        return None

    # A link heard without RSSI tells the fit nothing, which is what no probes sent would.
    blank = (received > 0) & ~known
    lost = np.where(blank, 0, sent - received)
    return link_levels(packets_from_means(distance_m, np.where(blank, 0, received), lost, mean_dbm))


def predicted_dbm(tables: dict[str, LinkTable]) -> dict[Pair, float]:
    """What the site's own fit expects of each link, from its length and the walls in its way."""
    predictions: dict[Pair, float] = {}
    for table in tables.values():
        if table.levels:
            means = fit_path_loss(table.levels, table.walls).mean_dbm(table.distance_m, table.walls)
            predictions.update(zip((link.pair for link in table.links), means.tolist(), strict=True))
    return predictions


def weak_radios(deployment: Deployment, tables: dict[str, LinkTable]) -> dict[str, str]:
    """The nodes whose radio is at fault, each with the reason."""
    risk = deployment.rules.false_alarm / len(deployment.plan.nodes)
    weak: dict[str, str] = {}

    for table in tables.values():
        lost = [link for link in table.links if link.state == "bad" and link.promised]
        suspects = {
            node: table.touching(node)
            for node in sorted({node for link in lost for node in link.pair})
            if deployment.first_pi(node)
        }
        rest = ~table.is_buried  # a hill can take any amount, so such a link accuses no radio

        while found := _weakest(table, suspects, rest, risk):
            node, reason = found
            weak[node] = reason
            rest &= ~suspects.pop(node)
    return weak


def _weakest(
    table: LinkTable, suspects: dict[str, NDArray[np.bool_]], rest: NDArray[np.bool_], risk: float
) -> tuple[str, str] | None:
    """The worst suspect, if the links that do not touch it prove it weak."""
    in_range = rest & np.array([link.promised for link in table.links])
    bad = in_range & np.array([link.state == "bad" for link in table.links])

    def p_value(node: str) -> float:
        own = suspects[node]
        usual = max(((bad & ~own).sum() + 1) / ((in_range & ~own).sum() + 2), LEAST_BAD_SHARE)
        return float(bdtrc((bad & own).sum() - 1, (in_range & own).sum(), usual))

    with_bad_links = [node for node, own in suspects.items() if (own & bad).any()]
    for node in sorted(with_bad_links, key=p_value)[:MOST_SUSPECTS_TESTED]:
        own = suspects[node]
        losses = f"loses {(bad & own).sum()} of {(in_range & own).sum()} links within its range"
        if table.levels is None and p_value(node) < risk:
            return node, f"has a weak radio: it {losses}"
        if table.levels and (
            deficit_db := _deficit_db(table.levels, table.walls, own & rest, ~own & rest, risk)
        ):
            return node, f"has a radio about {deficit_db:.0f} dB weaker than its peers, and {losses}"
    return None


def _deficit_db(
    levels: Levels, walls: Floats, own: NDArray[np.bool_], others: NDArray[np.bool_], risk: float
) -> float | None:
    """A likelihood-ratio test of one node's links against the fit to all others."""
    if (levels.heard & others).sum() < 3:
        return None

    model = fit_path_loss(levels.only(others), walls[others])
    mine = levels.only(own)
    residual_db = mine.rssi_dbm - model.mean_dbm(mine.distance_m, walls[own])
    fits = log_likelihood(mine, (residual_db + DEFICITS_DB[:, None]) / model.sigma_db).sum(axis=1)

    if fits.max() - fits[DEFICITS_DB <= USUAL_SPREAD_DB].max() < ndtri(risk) ** 2 / 2:
        return None
    return float(DEFICITS_DB[np.argmax(fits > fits.max() - 0.1)])
