"""How good schedules are, and how soon they come. Name the parts to run, or none for all."""

import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import shapely

from benchmarks.papers import print_table
from planner import planning
from planner.core.limit import Limit
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.schedule.scheduling import add_schedule

BENCH = Path(__file__).resolve().parents[2] / "shared" / "bench"
TIME_LIMITS = {"duty-1000": 10, "duty-500": 10, "lifetime-70-20": 20, "lifetime-80-40": 20}
METHOD_LIMIT_S = 15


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


PARTS = {part.__name__: part for part in (targets, methods, scaling)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    for name in parts or PARTS:
        PARTS[name]()


if __name__ == "__main__":
    main()
