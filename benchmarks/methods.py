"""The published placement methods beside the default, on one core: `python -m benchmarks.methods PART...`.

generated  every method on 20 × 20 sites across obstacle extent, γ and β
bench      the methods on sites of ../shared/bench
"""

import argparse
import itertools
import tempfile
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import shapely

import meshproof
from benchmarks.papers import print_table
from benchmarks.stopwatch import timed
from meshproof.starter.generator import generate_site
from planner.check.sight import views_of
from planner.methods.ghosh.site_metrics import site_metrics_of
from planner.settings.methods import GHOSH_METHODS

BENCH = Path(__file__).parent.parent.parent / "shared" / "bench"
ALL_METHODS = ("auto", "milp", "smc", "exact", "spectral")
LAYOUTS = ((0.05, 1), (0.05, 5), (0.25, 2), (0.25, 5), (0.5, 4), (0.5, 6))  # extent and γ
GHOSH_LIMIT_S = 60  # these methods end by themselves, whereas the others use all that they are given


@dataclass(frozen=True)
class Outcome:
    plan: meshproof.Plan
    redundancy: float
    seconds: float

    @property
    def was_stopped(self):
        return any("ran out" in note for note in self.plan.notes)

    def __str__(self):
        """A table cell. `+n` is the repair's share of the nodes, and † marks a solver that was stopped."""
        if self.plan.partial:
            return f"DOES NOT HOLD: {self.plan.unmet[0]}"
        repair = f" (+{self.plan.repaired})" if self.plan.repaired else ""
        nodes = f"{len(self.plan.nodes)}{repair}{'†' * self.was_stopped}"
        return f"{nodes}, {self.redundancy:.2f}, {self.seconds:.1f} s"


def redundancy(site, plan):
    """The mean number of sensors that see a point, over k."""
    seen_m2 = shapely.area(shapely.intersection(views_of(site, plan.nodes), site.open_ground)).sum()
    return seen_m2 / site.open_ground.area / site.settings.coverage[0].k


def outcome(site, method, seconds=GHOSH_LIMIT_S):
    """`plan` runs the independent check itself, and marks a plan that fails it as partial."""
    plan, taken_s = timed(partial(meshproof.plan, site, method=method, time_limit=seconds, jobs=1))
    return Outcome(plan, redundancy(site, plan), taken_s)


def generated_site(**options):
    with tempfile.TemporaryDirectory() as folder:
        return meshproof.load_site(generate_site(folder, **options))


def warm_up(methods):
    """Imports and compilation are not part of any method's time."""
    site = generated_site(extent=0.04, gamma=3, beta=1, cells=10)
    for method in methods:
        meshproof.plan(site, method=method, time_limit=1, jobs=1)


def outcomes(site, methods, seconds):
    return [
        outcome(site, each, max(seconds, GHOSH_LIMIT_S) if each in GHOSH_METHODS else seconds)
        for each in methods
    ]


def generated(options):
    methods = options.method or ALL_METHODS

    def row(beta, layout):
        extent, gamma = layout
        site = generated_site(extent=extent, gamma=gamma, beta=beta, seed=options.seed)
        cells = outcomes(site, methods, options.time_limit or 8)
        return f"{extent:.0%}", gamma, f"{beta:g}", site_metrics_of(site).method, *cells

    warm_up(methods)
    rows = itertools.starmap(row, itertools.product(options.beta, LAYOUTS))
    print_table(["extent", "γ", "β", "table 5", *methods], rows)


def bench(options):
    methods = options.method or ALL_METHODS[:3]

    def row(name):
        return name, *outcomes(meshproof.load_site(BENCH / f"{name}.toml"), methods, options.time_limit or 20)

    warm_up(methods)
    print_table(["site", *methods], map(row, options.site))


def main():
    parts = {part.__name__: part for part in (generated, bench)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="+", choices=parts)
    parser.add_argument("--time-limit", type=float, help="Ghosh's methods get 60 s at least")
    parser.add_argument("--beta", nargs="+", type=float, default=[2, 1, 0.5])
    parser.add_argument("--seed", type=int, default=0, help="of the generated sites")
    parser.add_argument("--site", nargs="+", default=["grid50-scattered-b1", "grid50-blocks-b1", "rockville"])
    parser.add_argument("--method", nargs="+", choices=sorted({*ALL_METHODS, *GHOSH_METHODS}))
    options = parser.parse_args()
    for name in options.part:
        parts[name](options)


if __name__ == "__main__":
    main()
