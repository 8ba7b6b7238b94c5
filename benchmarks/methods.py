"""The published placement methods beside the default. Run as `python -m benchmarks.methods PART...`.

generated  every method on 20 × 20 sites across obstacle extent, γ and β; two sites at once, a core each
bench      the methods on sites of ../shared/bench, on all cores
variants   the hierarchy with and without its two optimisations
ramsden    `exact` and `spectral` on layouts drawn as in the thesis
"""

import argparse
import itertools
import re
import statistics
import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import loky
import numpy as np
import shapely
from scipy.spatial.distance import cdist

import meshproof
from benchmarks.stopwatch import timed
from meshproof.starter.generator import generate_site
from planner.check.sight import views_of
from planner.methods.ghosh.site_metrics import site_metrics_of
from planner.placement.workers import local_workers
from planner.settings.methods import MethodSettings

BENCH = Path(__file__).parent.parent.parent / "shared" / "bench"
ALL_METHODS = ("auto", "milp", "smc", "exact", "spectral")
LAYOUTS = ((0.05, 1), (0.05, 5), (0.25, 2), (0.25, 5), (0.5, 4), (0.5, 6))  # extent and γ
GRIDS = [f"grid50-{kind}-{beta}" for kind in ("scattered", "blocks") for beta in ("b2", "b1", "b05")]
VARIANTS = {
    "as in §6": {},
    "no incremental repair": {"incremental_repair": False},
    "sub-areas connected": {"connect_sub_areas": True},
}


def redundancy(site, plan):
    """The mean number of sensors that see a point, over k."""
    seen_m2 = shapely.area(shapely.intersection(views_of(site, plan.nodes), site.open_ground)).sum()
    return seen_m2 / site.open_ground.area / site.settings.coverage[0].k


def outcome(site, method, seconds, **options):
    """A table cell. `+n` is the repair's share of the nodes, and † marks a solver that was stopped."""
    plan, taken_s = timed(partial(meshproof.plan, site, method=method, time_limit=seconds, **options))
    if not meshproof.check(site, plan).holds:
        return f"DOES NOT HOLD: {plan.unmet}"

    notes = " ".join(plan.notes)
    before = (
        int(found[1].replace(",", "")) if (found := re.search(r"([\d,]+) nodes? before", notes)) else None
    )
    repair = f" (+{len(plan.nodes) - before})" if before not in (None, len(plan.nodes)) else ""
    stopped = "†" * ("ran out" in notes)
    return f"{len(plan.nodes)}{repair}{stopped}, {redundancy(site, plan):.2f}, {taken_s:.1f} s"


def show(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def warm_up(methods, **options):
    """Imports and compilation are not part of any method's time."""
    with tempfile.TemporaryDirectory() as folder:
        site = meshproof.load_site(generate_site(folder, extent=0.04, gamma=3, beta=1, cells=10))
    for method in methods:
        meshproof.plan(site, method=method, effort=1, **options)


def generated_row(seconds, case):
    beta, (extent, gamma) = case
    with tempfile.TemporaryDirectory() as folder:
        site = meshproof.load_site(generate_site(folder, extent=extent, gamma=gamma, beta=beta))
    cells = [outcome(site, method, seconds, jobs=1) for method in ALL_METHODS]
    return f"{extent:.0%}", gamma, f"{beta:g}", site_metrics_of(site).method, *cells


def generated(options):
    show("extent", "γ", "β", "table 5", *ALL_METHODS)
    with loky.ProcessPoolExecutor(2, initializer=partial(warm_up, ALL_METHODS[:3], jobs=1)) as executor:
        cases = itertools.product(options.beta, LAYOUTS)
        for row in executor.map(partial(generated_row, options.time_limit or 6), cases):
            show(*row)


def bench(options):
    show("site", *options.method)
    with local_workers(None) as workers:
        warm_up(options.method, workers=workers)
        for name in options.site:
            site = meshproof.load_site(BENCH / f"{name}.toml")
            show(
                name,
                *(outcome(site, each, options.time_limit or 20, workers=workers) for each in options.method),
            )


def variants(options):
    site = meshproof.load_site(BENCH / "grid20-b05.toml")
    warm_up(["milp", "smc"], jobs=1)
    show("variant", "milp", "smc")
    for name, switches in VARIANTS.items():
        methods = MethodSettings(sub_area_cells=7, **switches)
        varied = replace(site, settings=site.settings.model_copy(update={"methods": methods}))
        show(name, *(outcome(varied, method, options.time_limit or 10, jobs=1) for method in ("milp", "smc")))


def thesis_layout(seed, sensors, targets, side):
    rng = np.random.default_rng(seed)
    xy, watched = rng.uniform(0, side, (sensors, 2)), rng.uniform(0, side, (targets, 2))
    covers = [np.flatnonzero(row).tolist() for row in cdist(xy, watched) <= 150]
    return covers, np.argwhere(np.triu(cdist(xy, xy) <= 150, 1)).tolist()


def ramsden(options):
    """Fifteen layouts of each size, as in the thesis."""
    show("sensors, targets, k, faults", "method", "mean nodes", "finished", "median s", "longest s")
    meshproof.select(*thesis_layout(0, 30, 5, 300), faults=1)
    for size, k, faults, other in (((80, 40, 500), 1, 0, "milp"), ((60, 10, 400), 2, 1, "spectral")):
        for method in ("exact", other):
            select = partial(
                meshproof.select, k=k, faults=faults, method=method, time_limit=options.time_limit or 10
            )
            results, seconds = zip(
                *(timed(select, *thesis_layout(seed, *size)) for seed in range(15)), strict=True
            )
            finished = sum(each.optimal if method == "exact" else not each.notes for each in results)
            nodes = statistics.mean(each.cost for each in results)
            times = f"{statistics.median(seconds):.2f}", f"{max(seconds):.2f}"
            show(f"{size[0]}, {size[1]}, {k}, {faults}", method, f"{nodes:.2f}", f"{finished} of 15", *times)


def main():
    parts = {part.__name__: part for part in (generated, bench, variants, ramsden)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="+", choices=parts)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--beta", nargs="+", type=float, default=[2, 1, 0.5])
    parser.add_argument("--site", nargs="+", default=[*GRIDS, "rockville"])
    parser.add_argument("--method", nargs="+", choices=ALL_METHODS, default=ALL_METHODS[:3])
    options = parser.parse_args()
    for name in options.part:
        parts[name](options)


if __name__ == "__main__":
    main()
