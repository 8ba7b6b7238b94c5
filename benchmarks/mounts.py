"""Planning on mounts: against the outside judges, against GDAL's viewshed, and as the area grows.

python -m benchmarks.mounts [viewsheds] [sites] [scale]
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import meshproof
from benchmarks.commands import SHARED, run_plan
from benchmarks.gdal_viewshed import GdalViewsheds
from benchmarks.large_sites import write_town
from benchmarks.stopwatch import timed
from meshproof.starter.new_site import start_site
from planner.check.viewshed import cells_seen
from planner.model.node import Node
from planner.placement.problem import problem_of
from planner.settings.coverage import CoverageSettings

ROCKVILLE = SHARED / "data/sites/montgomery_college_rockville.osm"
TERRAIN = SHARED / "data/terrain/gothenburg"
TOWN = """
[map]
file = "town.geojson"
crs = "local"

[coverage]
k = 2
fraction = 0.98
min_angle_deg = 15

[[mount]]
name = "tripod"
on = "ground"
height_m = 2.5
cost = 0.3

[[mount]]
name = "wall"
on = "wall"
height_m = 3

[[device]]
name = "camera"
sense_m = 70
radio_m = 70
"""


def viewsheds():
    site = meshproof.load_site(SHARED / "sites/gothenburg.toml")
    site = replace(
        site, settings=site.settings.model_copy(update={"coverage": (CoverageSettings(target_height_m=1.7),)})
    )
    watched = site.lattice.within(site.requirements[0].regions[0].shape)
    eyes = np.random.default_rng(0).permutation(site.lattice.middles(watched))[:6000]
    nodes = [Node(f"n{number}", *xy, "camera", height_m=3) for number, xy in enumerate(eyes.tolist())]

    problem = problem_of(site, nodes)
    spots = problem.standing_spots()
    problem.viewsheds(spots[:1], problem.demands[0])  # compiles
    _, ours_s = timed(problem.viewsheds, spots, problem.demands[0])
    with GdalViewsheds(TERRAIN / "DSM_KRbig.tif", site.frame) as gdal:
        _, gdal_s = timed(lambda: [gdal.viewshed(place, 3, 1.7, 45) for place in gdal.on_map(eyes)])
    print(f"Viewsheds a second: {len(eyes) / ours_s:,.0f}; GDAL {gdal.version}: {len(eyes) / gdal_s:,.0f}")
    print(f"Ratio: {gdal_s / ours_s:.1f}\n")

    print("| raster | sight | agree, of ground cells in range | of all ground cells |\n" + "| --- " * 4 + "|")
    bare = replace(site, heights=replace(site.heights, top_m=site.heights.ground_m))
    for name, scene in (("DSM", site), ("DEM", bare)):
        with GdalViewsheds(TERRAIN / f"{name}_KRbig.tif", site.frame) as gdal:
            for sight, grids in _both_sights(scene, nodes[:200]).items():
                pairs = zip(eyes, grids, strict=False)
                agree = np.concatenate(
                    [gdal.agreement(scene, xy, grid, watched, 3, 1.7, 45) for xy, grid in pairs]
                )
                print(
                    f"| {name} | {sight} | {agree.mean():.1%} | "
                    f"{1 - (~agree).sum() / len(grids) / watched.sum():.2%} |"
                )


def _both_sights(site, nodes):
    problem = problem_of(site, nodes)
    seen_by = problem.viewsheds(problem.standing_spots(), problem.demands[0]).who_sees(site.lattice.middles())
    checked = np.zeros((len(nodes), *site.lattice.shape), bool)
    for grid, seen in zip(checked, cells_seen(site, nodes), strict=True):
        grid[seen.window] = seen.cells
    return {"solver": seen_by.T.toarray().reshape(checked.shape), "check": checked}


def sites():
    print("| site | limit, s | took, s | nodes | cost | judge |\n" + "| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        plan, town = (
            Path(folder) / "plan.geojson",
            start_site(Path(folder) / "town", [ROCKVILLE], gateway="centre"),
        )
        runs = [(name, SHARED / f"sites/{name}.toml", 60, ["sight.py"]) for name in ("gothenburg", "quarry")]
        for name, site, limit_s, (judge, *more) in [
            *runs,
            ("rockville", town, 120, ["buildable.py", ROCKVILLE]),
        ]:
            run = run_plan(site, plan, "--time-limit", limit_s)
            command = [sys.executable, SHARED / "tools" / judge, *more, site, plan]
            verdict = json.loads(subprocess.run(command, capture_output=True, check=False).stdout)
            figures = f"{run.seconds:.0f} | {run.result['nodes']} | {run.result['cost']:.4g}"
            print(f"| {name} | {limit_s} | {figures} | {run.result['holds'] and verdict} |", flush=True)


def scale():
    print("| km² | nodes | whole, s | peak MB | holds |\n" + "| --- " * 5 + "|")
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for plots_across in (3, 12, 38):  # the first only compiles
            site = write_town(Path(folder), plots_across)
            site.write_text(TOWN)
            runs.append(run := run_plan(site, Path(folder) / "plan.geojson", "--effort", 1, "--jobs", 2))
            figures = f"{run.result['nodes']} | {run.seconds:.1f} | {run.peak_mb:.0f} | {run.result['holds']}"
            print(f"| {(plots_across * 50) ** 2 / 1e6:.2f} | {figures} |", flush=True)

    _, small, large = runs
    print(
        f"\n×10.0 the area takes ×{large.seconds / small.seconds:.1f} the time and "
        f"×{large.peak_mb / small.peak_mb:.1f} the memory"
    )


if __name__ == "__main__":
    for part in (viewsheds, sites, scale):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
