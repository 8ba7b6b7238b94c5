"""Network design at the sizes of Kirov's and Mancini's tables, and the speed of the radio models.

python -m benchmarks.network_design airports|mancini|kirov|k-star|models [OPTIONS]

Each plan is made by `meshproof plan` in a process of its own, and judged by the check that it runs.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

import numpy as np

from benchmarks.design_sites import KIROV_SIZES, MANCINI_SIZES, SHARED, kirov_site, mancini_site, on_mongon
from benchmarks.papers import print_table, spread
from benchmarks.stopwatch import timed
from planner.formats.site.load import load_site
from planner.radio.budget import radios_of
from planner.radio.links import links_between
from planner.settings.site import Settings

ON_MONGON = {1: on_mongon(2000, 0), 5: on_mongon(0, 0), 7: on_mongon(2000, 0)}
PEER_TIMES = 3


@dataclass
class Run:
    result: dict
    seconds: float
    megabytes: float

    @property
    def cost(self):
        return f"{self.result['cost']:,.0f}" if self.result["holds"] else "none"

    @property
    def bound(self):
        """On the design's own candidates."""
        return self.result["candidate_bound"] or 0

    @property
    def gap_percent(self):
        return 100 * (1 - self.bound / self.result["cost"]) if self.result["holds"] else math.nan


def plan(site, time_limit, method="auto"):
    def run(folder):
        command = [sys.executable, "-m", "meshproof", "plan", site, "-o", Path(folder, "plan.geojson")]
        options = ["--json", "--time-limit", str(time_limit), "--method", method]
        with subprocess.Popen(
            [*command, *options], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as child:
            return json.loads(child.stdout.read()), os.wait4(child.pid, 0)[2].ru_maxrss / 1024

    with tempfile.TemporaryDirectory() as folder:
        (result, megabytes), seconds = timed(run, folder)
    return Run(result, seconds, megabytes)


def by_yen(site, k_star, time_limit):
    fixed = site.with_name(f"k-star-{k_star}.toml")
    fixed.write_text(site.read_text().replace("[network]", f"[network]\nk_star = {k_star}"))
    return plan(fixed, time_limit, "yen")


def airports(folder, time_limit, seeds):
    def row(name):
        run = plan(SHARED / f"bench/{name}.toml", time_limit)
        return name, run.cost, run.result["optimal"], f"{run.seconds:.1f}"

    return ("site", "cost", "optimal", "s"), row, ["airport-2", "airport-6", "airport-8"]


def mancini(folder, time_limit, seeds):
    def row(number):
        site = mancini_site(folder / str(number), number, **ON_MONGON.get(number, {}))
        run, cells = plan(site, time_limit), len(load_site(site).candidates)
        proof = f"{run.bound:,.0f}", f"{run.gap_percent:.1f}%"
        return (
            number,
            cells,
            "real" if number in ON_MONGON else "drawn",
            run.cost,
            *proof,
            f"{run.seconds:.1f}",
        )

    return ("scenario", "cells", "ground", "cost", "lower bound", "gap", "s"), row, MANCINI_SIZES


def kirov(folder, time_limit, seeds):
    def row(size):
        sites = [kirov_site(folder / "{}-{}-{}".format(*size, seed), *size, seed) for seed in range(seeds)]
        runs = [plan(site, time_limit) for site in sites]
        first, peer = runs[0], by_yen(sites[0], 10, PEER_TIMES * time_limit)
        ratio = f"{first.result['cost'] / peer.result['cost']:.2f}" if peer.result["holds"] else "–"
        return (
            *size,
            f"{fmean(run.result['cost'] for run in runs):,.0f}",
            f"{fmean(run.bound for run in runs):,.0f}",
            spread(run.gap_percent for run in runs),
            f"{fmean(run.seconds for run in runs):.1f}",
            f"{max(run.megabytes for run in runs):.0f}",
            ratio,
            f"{peer.seconds:.1f}",
        )

    heading = "nodes", "sensors", "cost", "lower bound", "gap, %", "s", "MB", "against K* = 10", "its s"
    return heading, row, KIROV_SIZES


def k_star(folder, time_limit, seeds):
    k_stars = (1, 3, 5, 10, 20)

    def row(size):
        site = kirov_site(folder / "{}-{}".format(*size), *size)
        runs = [*(by_yen(site, each, time_limit) for each in k_stars), plan(site, time_limit)]
        return *size, *(f"{run.cost} ({run.seconds:.0f} s)" for run in runs)

    return ("nodes", "sensors", *(f"K* = {each}" for each in k_stars), "auto"), row, [(50, 20), (250, 200)]


def models(folder, time_limit, seeds):
    """All links among 3,000 points between Rockville's buildings, with 70 m radios."""
    town = load_site(SHARED / "bench/rockville.toml")
    xy = np.random.default_rng(0).uniform(town.area.bounds[:2], town.area.bounds[2:], (3000, 2))

    def row(model):
        tables = {"map": {"file": "-"}, "radio": {"model": model}}
        device = {"name": "radio", "radio_m": 70, "tx_dbm": 0, "mast_m": 3}
        site = replace(town, settings=Settings.model_validate(tables | {"device": [device]}))
        radios = radios_of(site, [("radio", None)] * len(xy))
        links, seconds = min(
            (timed(links_between, site, xy, 70, 1, radios) for _ in range(5)), key=lambda r: r[1]
        )
        return model, f"{len(links):,}", f"{1000 * seconds:.0f}"

    return ("model", "links", "ms"), row, ["disk", "log-distance", "multi-wall", "terrain"]


def main():
    tables = {"airports": airports, "mancini": mancini, "kirov": kirov, "k-star": k_star, "models": models}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--time-limit", type=float, default=60)
    parser.add_argument("--jobs", type=int, default=1, help="rows at a time")
    parser.add_argument("--seeds", type=int, default=1, help="sites drawn for each row of kirov")
    parser.add_argument("--rows", type=int, nargs="+", help="only these, counted from 1")
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(options.jobs) as pool:
        heading, row, cases = tables[options.table](Path(folder), options.time_limit, options.seeds)
        cases = [case for number, case in enumerate(cases, 1) if number in (options.rows or [number])]
        print_table(heading, pool.map(row, cases))


if __name__ == "__main__":
    main()
