"""The exact check beside the sampling judge, on the same plans, and how its time grows with area.

    python -m benchmarks.check_speed [FOLDER]

Plans are made once and kept in FOLDER (build/check-plans).
"""

import runpy
import sys
from dataclasses import replace
from pathlib import Path

import shapely
from shapely.affinity import translate

from benchmarks.stopwatch import timed
from planner import planning
from planner.check import check
from planner.check.coverage import check_coverage
from planner.formats.plan.plan_file import read_plan, write_plan
from planner.formats.site.load import load_site

PROJECT = Path(__file__).resolve().parent.parent
SHARED = PROJECT.parent / "shared"
PLANNING_S = {"rockville": 20, "helsinki": 60}
COPIES = 10


def kept_plan(name, folder):
    site_path, plan_path = SHARED / "bench" / f"{name}.toml", folder / f"{name}.geojson"
    if not plan_path.exists():
        site = load_site(site_path)
        folder.mkdir(parents=True, exist_ok=True)
        write_plan(planning.plan(site, time_limit=PLANNING_S[name]), site, plan_path)
    return site_path, plan_path


def side_by_side(site, nodes, copies):
    west, _, east, _ = site.area.bounds
    shifts = [copy * (east - west + 1) for copy in range(copies)]
    wide = replace(
        site,
        area=shapely.union_all([translate(site.area, shift) for shift in shifts]),
        obstacles=tuple(translate(shape, shift) for shift in shifts for shape in site.obstacles),
    )
    return wide, [replace(node, x_m=node.x_m + shift) for shift in shifts for node in nodes]


def main(folder):
    judge = runpy.run_path(str(SHARED / "tools" / "judge.py"))["judge"]
    paths = {name: kept_plan(name, folder) for name in PLANNING_S}

    print("| site | nodes | check, s | judge, s | check / judge | check holds | judge holds |")
    print("| --- " * 7 + "|")
    for name, (site_path, plan_path) in paths.items():
        site = load_site(site_path)
        plan = read_plan(plan_path, site)
        (ours, ours_s), (theirs, theirs_s) = timed(check, site, plan), timed(judge, site_path, plan_path)
        times = f"{ours_s:.2f} | {theirs_s:.2f} | {ours_s / theirs_s:.2f}"
        print(f"| {name} | {len(plan.nodes):,} | {times} | {ours.holds} | {theirs['holds']} |")

    site = load_site(paths["rockville"][0])
    nodes = read_plan(paths["rockville"][1], site).nodes
    one_s, many_s = (timed(check_coverage, *side_by_side(site, nodes, copies))[1] for copies in (1, COPIES))
    print(f"\nCoverage of {COPIES} Rockvilles takes {many_s:.1f} s, {many_s / one_s:.1f} times that of one.")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else PROJECT / "build" / "check-plans")
