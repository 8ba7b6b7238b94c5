"""The figures of docs/schedules.md. Name the parts to run, or none for all."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from planner import planning
from planner.core.limit import Limit
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.schedule.energy import Drain
from planner.schedule.fields import Fields
from planner.schedule.lifetime.columns import Master
from planner.schedule.lifetime.exact import ExactPricing
from planner.schedule.lifetime.problem import LifetimeProblem
from planner.schedule.lifetime.search import cheap_cover_set
from planner.schedule.network import SlotNetwork
from planner.schedule.scheduling import add_schedule

BENCH = Path(__file__).resolve().parents[2] / "shared" / "bench"
TIME_LIMITS = {"duty-1000": 10, "duty-500": 10, "lifetime-70-20": 20, "lifetime-80-40": 20}
METHOD_LIMIT_S = 15

# Ramsden's figures: a row for each number of targets, and a column for each number of sensors.
TARGETS = (10, 20, 30, 40)
TABLE_3_1 = (
    (47.3, 24.2, 10.9, 4.7),
    (61.0, 34.4, 18.1, 7.6),
    (68.7, 43.1, 22.4, 9.9),
    (71.9, 47.6, 26.3, 11.5),
)
TABLE_3_3 = ((5.27, 4.92, 5.13), (7, 6.55, 5.6), (6.5, 6.2, 5.5), (6.84, 7, 7))
TABLE_5_3 = ((11.33, 14.75, 14.63), (8.43, 10.73, 14.4), (9.07, 11.2, 12.2), (9.61, 9.82, 11.17))
FEASIBILITY_LAYOUTS, SOLVED_LAYOUTS = 500, 10


def print_table(header: Iterable[object], rows: Iterable[Iterable[object]]) -> None:
    header = list(header)
    for cells in (header, ["---"] * len(header)):
        print("| " + " | ".join(map(str, cells)) + " |")
    for cells in rows:
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print()


def scattered(like: str, count: int) -> Site:
    """A new random layout with the density, ranges and schedule of a benchmark site."""
    site = load_site(BENCH / f"{like}.toml")
    side_m = math.sqrt(site.area.area * count / len(site.nodes))
    places = np.random.default_rng(count).uniform(0, side_m, (count, 2)).tolist()
    nodes = tuple(Node(f"n{i}", x, y, "sensor", given=True) for i, (x, y) in enumerate(places))
    return replace(site, area=shapely.box(0, 0, side_m, side_m), nodes=nodes)


def targets() -> None:
    """The whole command, as a user runs it."""

    def row(name: str, limit_s: int) -> list[object]:
        with tempfile.TemporaryDirectory() as folder:
            command = ["schedule", BENCH / f"{name}.toml", "-o", Path(folder) / "plan.geojson", "--json"]
            started_s = time.monotonic()
            done = subprocess.run(
                [sys.executable, "-m", "meshproof", *map(str, command), "--time-limit", str(limit_s)],
                capture_output=True,
                check=True,
            )
        seconds, found = time.monotonic() - started_s, json.loads(done.stdout)["schedule"]
        if found["goal"] == "coverage":
            result = f"{1 - found['average_coverage'] / found['average_bound']:.3%} from the bound"
        else:
            result = (
                "{lifetime:.3f} lives, at most {lifetime_bound:.3f}; {lifetime_in_slots:.3f} in {slots} slots"
            )
            result = result.format(**found)
        return [name, result, f"{seconds:.1f}", limit_s]

    print_table(["site", "result", "s", "limit, s"], (row(*each) for each in TIME_LIMITS.items()))


def methods() -> None:
    """The default beside the paper's method and the integer program, on the same layouts."""

    def rows(name: str, site: Site) -> Iterable[list[object]]:
        perfect_turns = add_schedule(site, Plan(site.nodes), Limit(effort=1)).schedule.average_bound
        default_s = None
        for method in ("auto", "palopoli", "exact"):
            started_s = time.monotonic()
            found = add_schedule(site, Plan(site.nodes), Limit.of(METHOD_LIMIT_S), method=method).schedule
            seconds = time.monotonic() - started_s
            default_s = default_s or seconds
            gaps = [1 - found.average_coverage / bound for bound in (perfect_turns, found.average_bound)]
            yield [
                name,
                method,
                *(f"{gap:.3%}" for gap in gaps),
                f"{seconds:.1f}",
                f"{seconds / default_s:.1f}",
            ]

    sites = {"60 nodes": scattered("duty-500", 60)}
    sites |= {name: load_site(BENCH / f"{name}.toml") for name in ("duty-500", "duty-1000")}
    header = ["layout", "method", "below perfect turns", "below its own bound", "s", "× default"]
    print_table(header, (row for name, site in sites.items() for row in rows(name, site)))


def scaling() -> None:
    """With no time limit in reach, so that the larger layout is searched as hard, and checked too."""
    planning.schedule(scattered("duty-1000", 100))
    rows = []
    for count in (1_000, 10_000):
        site, started_s = scattered("duty-1000", count), time.monotonic()
        found = planning.schedule(site, time_limit=600).schedule
        rows.append((count, 1 - found.average_coverage / found.average_bound, time.monotonic() - started_s))
    cells = ([f"{count:,}", f"{gap:.3%}", f"{s:.1f}", f"{s / rows[0][2]:.1f}"] for count, gap, s in rows)
    print_table(["nodes", "from the bound", "s", "× 1,000 nodes"], cells)


def thesis_layout(sensors: int, count: int, radius_m: float, rng: np.random.Generator) -> LifetimeProblem:
    """Sensors and targets drawn evenly on a square of side 500, with one radius for sight and radio."""
    places, points = rng.uniform(0, 500, (sensors, 2)), rng.uniform(0, 500, (count, 2))
    share, ones = np.full(count, 1 / count), np.ones(count, np.int64)
    seen_by = sparse.csr_array(cdist(points, places) <= radius_m, dtype=np.int64)
    everyone, nothing = np.ones(sensors, bool), np.zeros(sensors)
    return LifetimeProblem(
        fields=Fields(seen_by, share, share, need=ones, group=ones - 1, xy=points, slack=np.zeros(1)),
        drain=Drain(asleep=nothing, radio=nothing + 1, camera=nothing, transmit=nothing, send_share=nothing),
        sensor=everyone,
        gateway=~everyone,
        usable=everyone,
        network=SlotNetwork(KDTree(places).query_pairs(radius_m, output_type="ndarray"), ~everyone),
    )


def percent_infeasible(sensors: int, count: int) -> float:
    rng = np.random.default_rng([sensors, count])
    return 100 * np.mean(
        [not thesis_layout(sensors, count, 100, rng).covering_groups for _ in range(FEASIBILITY_LAYOUTS)]
    )


def solved(sensors: int, count: int) -> tuple[float, float]:
    """The mean size of the smallest connected cover, and the mean lifetime if every sensor may be moved."""
    rng, results = np.random.default_rng([sensors, count]), []
    while len(results) < SOLVED_LAYOUTS:
        if not (problem := thesis_layout(sensors, count, 150, rng)).covering_groups:
            continue
        prices = np.ones(sensors)
        small = cheap_cover_set(problem, prices, problem.covering_groups[0], 5_000, rng)
        smallest, _ = ExactPricing(problem).cheapest(prices, Limit(), small)
        master = Master(problem, np.zeros(sensors, np.int64), rng, spares=sensors, cover_sets=[smallest])
        master.improve(Limit.of(0.05))
        placed = replace(master, batteries=master.place_spares(Limit.of(0.1)), spares=0)
        results.append((smallest.radio.sum(), placed.improve(Limit.of(0)).lifetime))
    return tuple(np.mean(results, axis=0))


def beside_the_thesis(
    title: str, sensors: Iterable[int], ours: Callable, theirs: Iterable[Iterable[float]]
) -> None:
    rows = (
        [count, *(f"{ours(n, count):.1f} ({figure:.1f})" for n, figure in zip(sensors, row, strict=True))]
        for count, row in zip(TARGETS, theirs, strict=True)
    )
    print(title)
    print_table(["targets", *(f"{n} sensors" for n in sensors)], rows)


def ramsden() -> None:
    beside_the_thesis("3.1: % with no connected cover", (50, 60, 70, 80), percent_infeasible, TABLE_3_1)
    cells = [(n, count) for n in (60, 70, 80) for count in TARGETS]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        means = dict(zip(cells, pool.map(solved, *zip(*cells, strict=True)), strict=True))
    beside_the_thesis("3.3: smallest connected cover", (60, 70, 80), lambda *key: means[key][0], TABLE_3_3)
    beside_the_thesis("5.3: lifetime with mobility", (60, 70, 80), lambda *key: means[key][1], TABLE_5_3)


PARTS = {part.__name__: part for part in (targets, methods, scaling, ramsden)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    for name in parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
