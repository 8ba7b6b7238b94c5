"""The set-up page's estimate of a plan's nodes, beside the plan that a longer search finds.

    python -m benchmarks.prices [--effort N]

Each site is a real map with the figures that the set-up starts with.
"""

import argparse
import tempfile
import time

import meshproof
from benchmarks.commands import SHARED
from meshproof.starter.new_site import start_site
from meshproof.starter.setup.prices import estimate, is_small

SITES = {
    "office": ["floorplans/rmf_office.building.yaml"],
    "Menlo Park": ["sites/menlo_park_boundary.kmz", "sites/menlo_park_buildings.kmz"],
    "Rockville": ["sites/montgomery_college_rockville.osm"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=int, default=5)
    effort = parser.parse_args().effort

    print("| site | estimate | its time, s | plan | ratio |\n| --- | --- | --- | --- | --- |")
    for name, maps in SITES.items():
        with tempfile.TemporaryDirectory() as folder:
            paths = [SHARED / "data" / each for each in maps]
            site = meshproof.load_site(start_site(folder, paths, gateway="centre"))
            small, started_s = is_small(site), time.monotonic()
            estimated, _ = estimate(site, small)
            took_s = time.monotonic() - started_s
            planned = len(meshproof.plan(site, effort=effort, jobs=1).nodes)
        print(f"| {name} | {estimated} | {took_s:.1f} | {planned} | {estimated / planned:.2f} |", flush=True)


if __name__ == "__main__":
    main()
