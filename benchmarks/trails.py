"""The longest unseen stretch of trail under a budget, beside the exact optimum on the same candidates.

    python -m benchmarks.trails [--time-limit S] [--seeds N]

The candidates lie along the trails, beside them, and on a lattice for relays. The exact solver lowers the
limit on a stretch until no connected choice within the budget keeps to it.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import shapely
from scipy import sparse

import meshproof
from benchmarks.commands import SHARED
from planner.core.limit import Limit
from planner.core.milp import Program
from planner.cover.problem import neighbours
from planner.model.site import Candidate
from planner.placement import candidates, mesh
from planner.placement.problem import problem_of
from planner.placement.sight import Sight
from planner.placement.spots import joined

ALONG_M, LATTICE_M = 12, 50
PROOF_S = 600


def with_candidates(site):
    lines = shapely.union_all([target.shape for target in site.targets])
    along = shapely.get_coordinates(shapely.segmentize(lines, ALONG_M))
    west, south, east, north = site.area.bounds
    lattice = np.mgrid[west + LATTICE_M / 2 : east : LATTICE_M, south + LATTICE_M / 2 : north : LATTICE_M]
    xy = np.unique(np.vstack([along, lattice.reshape(2, -1).T]), axis=0)
    return replace(site, candidates=tuple(Candidate(*each) for each in xy.tolist()))


def connected_choice(rows, links, clashes, most):
    """Column 0 is the gateway, which sends a unit of flow to each chosen column. None if none is valid."""
    size = rows.shape[1]
    tail, head = np.vstack([links, links[:, ::-1]]).T
    arcs = np.arange(len(tail))
    into, out_of = (
        sparse.csr_array((np.ones(len(arcs)), (end, arcs)), shape=(size, len(arcs))) for end in (head, tail)
    )
    each = sparse.eye_array(size, format="csr")
    apart = sparse.csr_array(each[clashes[:, 0]] + each[clashes[:, 1]])

    program = Program()
    program.columns(np.ones(size), lower=np.arange(size) == 0, integer=True)
    program.columns(np.zeros(len(arcs)), upper=most, integer=False)

    def add(on_nodes, on_arcs=None, **bounds):
        on_arcs = sparse.csr_array((on_nodes.shape[0], len(arcs))) if on_arcs is None else on_arcs
        program.rows_of(sparse.hstack([on_nodes, on_arcs], format="csr", dtype=float), **bounds)

    add(rows, least=1)
    add(apart, most=1)
    add(sparse.csr_array(np.ones((1, size))), most=most + 1)
    add((neighbours(links, size) - each)[1:], least=0)
    add(-each[1:], (into - out_of)[1:], least=0, most=0)
    add(-most * each, into, most=0)

    solution = program.solve(Limit.of(PROOF_S), None, {"mip_max_improving_sols": 1})
    if solution.values is None and solution.bound < np.inf:
        raise SystemExit(f"No proof within {PROOF_S} s.")
    return None if solution.values is None else solution.values[:size] > 0.5


def exact_optimum_m(site, known_m):
    """`known_m` is that of some plan on the candidates."""
    problem, rng = problem_of(site, site.nodes), np.random.default_rng(0)
    pool = joined(problem.standing_spots(), candidates.spread(problem, problem.for_sale[0], 0, rng))
    (demand,) = problem.demands
    everyone, links, clashes = Sight(problem, pool), mesh.joined_links(problem, pool), problem.clashes(pool)

    rows = Sight(problem, pool[:1]).stretches_over(demand, known_m - 0.01)
    while True:
        chosen = connected_choice(everyone.cover(rows).matrix, links, clashes, site.settings.placement.budget)
        if chosen is None:
            return known_m
        seen = Sight(problem, pool[chosen])
        known_m = min(known_m, seen.longest_unseen_m())
        rows = np.concatenate([rows, seen.stretches_over(demand, known_m - 0.01)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--time-limit", type=float, default=30)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()

    anywhere = meshproof.load_site(SHARED / "sites" / "trails.toml")
    limited = with_candidates(anywhere)
    found_m = {}
    for name, site in ((f"{len(limited.candidates)} candidates", limited), ("anywhere", anywhere)):
        plans = [
            meshproof.plan(site, time_limit=options.time_limit, seed=seed) for seed in range(options.seeds)
        ]
        assert not any(plan.partial for plan in plans)
        found_m[name] = [plan.longest_unseen_m for plan in plans]
        print(name, np.round(found_m[name], 1), flush=True)

    started_s = time.monotonic()
    optimum_m = exact_optimum_m(limited, min(next(iter(found_m.values()))))
    print(
        f"The optimum on the candidates is {optimum_m:.1f} m, proved in {time.monotonic() - started_s:.0f} s."
    )
    for name, lengths_m in found_m.items():
        print(f"{name}: × {min(lengths_m) / optimum_m:.3f} to × {max(lengths_m) / optimum_m:.3f}")


if __name__ == "__main__":
    main()
