"""The placement table: the default method beside greedy, HiGHS alone and spopt's LSCP.

    python -m benchmarks.placement [--without-milp] [SITE ...]        needs the `benchmarks` extra

The two MILP peers share one set of sample points and candidates, run side by side with a core each, and get
the site's time limit for solving alone. They ignore connectivity, and leave holes between their points.
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.commands import SHARED, judge_accepts, run_plan
from planner.check.coverage import check_coverage
from planner.core.limit import Limit
from planner.core.milp import minimise
from planner.formats.site.load import load_site
from planner.placement.candidates import sensors_everywhere
from planner.placement.demand import gathered
from planner.placement.nodes import nodes_of
from planner.placement.problem import problem_of
from planner.placement.sight import Sight

TARGETS = {
    "rockville": 250,
    "helsinki": 1740,
    "grid20-b2": 29,
    "grid20-b1": 29,
    "grid20-b05": 39,
    "grid50-scattered-b2": 170,
    "grid50-scattered-b1": 170,
    "grid50-scattered-b05": 230,
    "grid50-blocks-b2": 119,
    "grid50-blocks-b1": 123,
    "grid50-blocks-b05": 170,
    "grid75-b2": 217,
    "grid75-b1": 236,
    "grid75-b05": None,
}
MOST_ENTRIES = 3e7  # for the peers: spopt builds a dense model, term by term


def time_limit_s(name):
    return 180 if name == "helsinki" else 30


def highs_alone(cover, seconds):
    ones = np.ones(cover.matrix.shape[1])
    values = minimise(ones, cover.matrix, cover.need, upper=1, integer=True, limit=Limit.of(seconds)).values
    return None if values is None else values > 0.5


def spopt_lscp(cover, seconds):
    import pulp
    from spopt.locate import LSCP

    model = LSCP.from_cost_matrix(np.where(cover.matrix.toarray(), 0.0, 2.0), service_radius=1)
    for constraint, need in zip(model.problem.constraints.values(), cover.need, strict=True):
        constraint.changeRHS(int(need))  # LSCP itself covers each point once
    model.problem.solve(pulp.HiGHS(msg=False, timeLimit=seconds))
    return np.array([(variable.value() or 0) > 0.5 for variable in model.fac_vars])


@cache
def peers(name):
    """Each peer's nodes, and the share of the area that they leave short."""
    site, rng = load_site(SHARED / "bench" / f"{name}.toml"), np.random.default_rng(0)
    problem = problem_of(site, ())
    pool = sensors_everywhere(problem, 3, rng)
    cover = Sight(problem, pool).cover(gathered(*(demand.sample(6, rng) for demand in problem.demands)))
    cover = cover.rows(np.diff(cover.matrix.indptr) >= cover.need)

    if np.prod(cover.matrix.shape) > MOST_ENTRIES:
        return ["not run"] * 2

    with ProcessPoolExecutor(2) as both:
        futures = [both.submit(peer, cover, time_limit_s(name)) for peer in (highs_alone, spopt_lscp)]

    cells = []
    for chosen in (future.result() for future in futures):
        if chosen is None:
            cells.append("no answer")
        else:
            covered = check_coverage(site, nodes_of(problem, pool[chosen])).coverage[0].fraction
            cells.append(f"{chosen.sum()} ({1 - covered:.1%} short)")
    return cells


def row(name, folder, with_milp):
    site, plan = SHARED / "bench" / f"{name}.toml", folder / "plan.geojson"
    greedy = run_plan(site, plan, "--method", "greedy").result["nodes"]
    run = run_plan(site, plan, "--time-limit", time_limit_s(name))
    if not run.result["holds"]:
        return [name, TARGETS[name] or "impossible", f"refused in {run.seconds:.0f} s", *run.result["unmet"]]

    nodes = run.result["nodes"]
    same_map = name.replace("-b05", "-b2").replace("-b1", "-b2")  # the radio means nothing to the peers
    return [
        name,
        TARGETS[name],
        nodes if judge_accepts(site, plan) else f"{nodes}, REFUSED BY THE JUDGE",
        f"{run.result['lower_bound']:.0f} ({run.result['candidate_bound']:.0f})",
        f"{run.first_valid_s:.1f}",
        f"{run.seconds:.1f}",
        f"{greedy} (×{greedy / nodes:.2f})",
        *(peers(same_map) if with_milp else ["not run"] * 2),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="*", default=list(TARGETS))
    parser.add_argument("--without-milp", action="store_true", help="Leave out the two slow peers.")
    options = parser.parse_args()

    print(
        "| site | target | nodes | bounds | first valid, s | whole, s | greedy | HiGHS alone | spopt LSCP |"
    )
    print("| --- " * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        run_plan(SHARED / "bench" / "grid20-b05.toml", Path(folder) / "compile.geojson", "--effort", 1)
        for name in options.sites:
            cells = row(name, Path(folder), not options.without_milp)
            print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
