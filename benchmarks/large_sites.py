"""How time and memory grow with area, on generated towns of 400 buildings to the square kilometre.

python -m benchmarks.large_sites

Both sizes get one sweep, so the work per node is the same. The small town is the peer of the large one.
"""

import json
import tempfile
from pathlib import Path

import numpy as np
import shapely
from shapely import affinity

from benchmarks.commands import judge_accepts, run_plan

PLOT_M = 50
SITE = """
[map]
file = "town.geojson"
crs = "local"

[coverage]
k = 3

[[device]]
name = "camera"
sense_m = 70
radio_m = 70
"""


def building(x_m, y_m, rng):
    """A box or an L, turned at random, that stays within its plot."""
    width, depth = rng.uniform(10, 30, 2)
    shape = shapely.box(-width / 2, -depth / 2, width / 2, depth / 2)
    if rng.random() < 0.5:
        shape -= shapely.box(0, 0, width, depth)
    centre = np.array([x_m, y_m]) + rng.uniform(PLOT_M / 2 - 3, PLOT_M / 2 + 3, 2)
    return affinity.translate(affinity.rotate(shape, rng.uniform(0, 360), origin=(0, 0)), *centre)


def write_town(folder, plots_across):
    rng, side_m = np.random.default_rng(0), plots_across * PLOT_M
    corners = range(0, side_m, PLOT_M)
    shapes = [("area", shapely.box(0, 0, side_m, side_m))]
    shapes += [("obstacle", building(x_m, y_m, rng)) for x_m in corners for y_m in corners]
    features = [
        {"type": "Feature", "properties": {"role": role}, "geometry": shapely.geometry.mapping(shape)}
        for role, shape in shapes
    ]
    (folder / "town.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (folder / "site.toml").write_text(SITE)
    return folder / "site.toml"


def main():
    print("| km² | buildings | nodes | first valid, s | whole, s | peak MB | judge |\n" + "| --- " * 7 + "|")
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder) / "plan.geojson"
        run_plan(write_town(Path(folder), 3), plan, "--effort", 1)  # compiles
        for plots_across in (14, 45):
            site = write_town(Path(folder), plots_across)
            runs.append(run := run_plan(site, plan, "--effort", 1, "--jobs", 2))
            size = f"{(plots_across * PLOT_M) ** 2 / 1e6:.2f} | {plots_across**2} | {run.result['nodes']}"
            figures = f"{run.first_valid_s:.1f} | {run.seconds:.1f} | {run.peak_mb:.0f}"
            print(f"| {size} | {figures} | {run.result['holds'] and judge_accepts(site, plan)} |", flush=True)

    small, large = runs
    ratios = (
        f"×{large.seconds / small.seconds:.1f} the time and ×{large.peak_mb / small.peak_mb:.1f} the memory"
    )
    print(f"\n×{(45 / 14) ** 2:.1f} the area takes {ratios}")


if __name__ == "__main__":
    main()
