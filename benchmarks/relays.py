"""Relays and connectivity: the airports, and the same questions put to networkx.

python -m benchmarks.relays
"""

from pathlib import Path

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from benchmarks.stopwatch import timed
from planner.formats.site.load import load_site
from planner.model.cost import place_costs
from planner.radio.links import links_between
from planner.routing.exact import cheapest_relays
from planner.routing.network import Network

BENCH = Path(__file__).resolve().parents[2] / "shared" / "bench"


def scattered(size, degree):
    """Links between random points in a square, about `degree` to a point."""
    xy = np.random.default_rng(0).random((size, 2))
    return KDTree(xy).query_pairs(np.sqrt(degree / (np.pi * size)), output_type="ndarray")


def mesh(links, size, faults):
    return Network(links, size, np.zeros(size, bool), np.ones(size, bool), faults)


def airport(name):
    site = load_site(BENCH / f"{name}.toml")
    relay, asked = site.devices["relay"], site.settings.network
    xy = [node.xy for node in site.nodes] + [(spot.x_m, spot.y_m) for spot in site.candidates]
    given = np.arange(len(xy)) < len(site.nodes)
    gateways = [node.gateway for node in site.nodes] + [False] * len(site.candidates)
    links, costs = links_between(site, xy, relay.radio_m, 0), relay.cost + place_costs(site, xy)
    network = Network(links, len(xy), gateways, given, asked.faults, asked.max_hops)

    quick, quick_s = timed(network.reinforce, given, costs)
    best, best_s = timed(cheapest_relays, network, given, costs, 60)
    print(
        f"{name}: reinforce {costs[quick & ~given].sum():,.0f} in {quick_s:.3f} s; "
        f"exact {costs[best.chosen & ~given].sum():,.0f} in {best_s:.2f} s, proven: {best.optimal}"
    )


def holds_beside_networkx(size=300, faults=2):
    links = scattered(size, 20)
    ours, ours_s = timed(mesh(links, size, faults).holds, np.ones(size, bool))
    connectivity, theirs_s = timed(nx.node_connectivity, nx.Graph(links.tolist()))
    print(
        f"holds, {size} nodes, {faults} faults: {ours} in {ours_s * 1000:.1f} ms; "
        f"networkx {connectivity > faults} in {theirs_s * 1000:,.0f} ms ({theirs_s / ours_s:,.0f} times)"
    )


def steiner_tree_beside_networkx(size=10_000, terminals=200):
    links, chosen = scattered(size, 50), np.arange(size) < terminals
    ours, ours_s = timed(mesh(links, size, 0).reinforce, chosen, np.ones(size))
    tree, theirs_s = timed(nx.approximation.steiner_tree, nx.Graph(links.tolist()), list(range(terminals)))
    print(
        f"joining {terminals} of {size:,}: {ours.sum() - terminals} relays in {ours_s:.2f} s; "
        f"networkx {len(tree) - terminals} in {theirs_s:.2f} s ({theirs_s / ours_s:.0f} times)"
    )


def at_scale(size=200_000, terminals=4_000):
    links, chosen = scattered(size, 50), np.arange(size) < terminals
    for faults in (0, 1):
        network = mesh(links, size, faults)
        result, seconds = timed(network.reinforce, chosen, np.ones(size))
        print(
            f"{terminals:,} of {size:,}, {len(links):,} links, {faults} faults: "
            f"{result.sum() - terminals:,} relays in {seconds:.1f} s, holds: {network.holds(result)}"
        )


if __name__ == "__main__":
    mesh(scattered(50, 20), 50, 1).reinforce(np.arange(50) < 5, np.ones(50))  # compiles, the first time
    for name in ("airport-2", "airport-6", "airport-8"):
        airport(name)
    holds_beside_networkx()
    steiner_tree_beside_networkx()
    at_scale()
