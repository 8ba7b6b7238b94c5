"""Ghosh's experiments: the regimes (§7.2), the campuses (§7.3), the variants (§7.4) and the Laplacian."""

import itertools
import json
import math
import statistics
import tempfile
from dataclasses import replace

import shapely

import meshproof
from benchmarks.methods import GHOSH_LIMIT_S, generated_site, outcome, warm_up
from benchmarks.papers import print_table, spread
from meshproof.starter.generator import CELL_M, generate_site
from planner.methods.ghosh.site_metrics import site_metrics_of
from planner.settings.methods import MethodSettings

BOTH = ("milp", "smc")
BETAS = (2, 1, 0.5)
# Extent and γ, for the paper's four regimes: few obstacles, dispersed ones, a medium extent, and a large one.
REGIMES = ((0.05, 1), (0.25, 2), (0.25, 5), (0.5, 6))
LARGE_REGIMES = ((0.05, 1), (0.25, 5), (0.5, 6))
CAMPUSES = ((740, 680, 0.37, 5), (980, 640, 0.54, 6), (860, 660, 0.35, 5))  # metres, extent and γ
CAMPUS_CELL_M = 20
CAMPUS_FILE = f"""
map = {{ file = "map.geojson", crs = "local" }}
coverage = {{ k = 3 }}
methods = {{ cell_m = {CAMPUS_CELL_M} }}
device = [{{ name = "camera", sense_m = 70, radio_m = 70 }}]
"""
VARIANTS = {
    "as in §6": {},
    "no incremental repair": {"incremental_repair": False},
    "sub-areas connected": {"connect_sub_areas": True},
}
COMPARISON = ("`milp`", "`smc`", "`smc` is lower by", "seconds, `milp` and `smc`", "most repaired of `smc`")


def outcomes_of(sites, method, run):
    return [outcome(site, method, run.time_limit_s or GHOSH_LIMIT_S) for site in sites]


def redundancies(outcomes):
    """With a count of any plans that are partial, as when no radio reaches a pocket among the obstacles."""
    partial = sum(each.plan.partial for each in outcomes)
    return spread((each.redundancy for each in outcomes), ".2f") + (f", {partial} partial" if partial else "")


def mean_seconds(outcomes):
    return f"{statistics.fmean(each.seconds for each in outcomes):.1f}"


def comparison(sites, run):
    milp, smc = (outcomes_of(sites, method, run) for method in BOTH)
    saving = 1 - sum(each.redundancy for each in smc) / sum(each.redundancy for each in milp)
    repaired = max(each.plan.repaired / len(each.plan.nodes) for each in smc)
    seconds = f"{mean_seconds(milp)}, {mean_seconds(smc)}"
    return redundancies(milp), redundancies(smc), f"{saving:.0%}", seconds, f"{repaired:.0%}"


def regimes(run, cells, layouts):
    def row(layout, beta):
        extent, gamma = layout
        sites = [
            generated_site(extent=extent, gamma=gamma, beta=beta, cells=cells, seed=s) for s in run.seeds
        ]
        picks = "/".join(sorted({site_metrics_of(site).method for site in sites}))
        return f"{extent:.0%}", gamma, f"{beta:g}", picks, *comparison(sites, run)

    warm_up(BOTH)
    cases = itertools.islice(itertools.product(layouts, BETAS), 1 if run.tiny else None)
    print_table(["extent", "γ", "β", "table 5", *COMPARISON], itertools.starmap(row, cases))


def small(run):
    regimes(run, 20, REGIMES)


def large(run):
    regimes(run, 50, LARGE_REGIMES)


def campus_site(width_m, height_m, extent, gamma, seed):
    """A square of the same area, since the generator makes no other shape."""
    cells = round(math.sqrt(width_m * height_m) / CAMPUS_CELL_M)
    with tempfile.TemporaryDirectory() as folder:
        path = generate_site(folder, extent=extent, gamma=gamma, beta=1, cells=cells, seed=seed)
        drawn = json.loads(path.with_name("map.geojson").read_text())
        for feature in drawn["features"]:
            shape = shapely.geometry.shape(feature["geometry"])
            feature["geometry"] = shapely.transform(
                shape, lambda xy: xy * CAMPUS_CELL_M / CELL_M
            ).__geo_interface__
        path.with_name("map.geojson").write_text(json.dumps(drawn))
        path.write_text(CAMPUS_FILE)
        return meshproof.load_site(path)


def campuses(run):
    def row(width_m, height_m, extent, gamma):
        sites = [campus_site(width_m, height_m, extent, gamma, seed) for seed in run.seeds]
        return f"{width_m} × {height_m} m", f"{extent:.0%}", gamma, *comparison(sites, run)

    warm_up(BOTH)
    print_table(
        ["campus", "extent", "γ", *COMPARISON], itertools.starmap(row, CAMPUSES[: 1 if run.tiny else None])
    )


def variants(run):
    def with_switches(site, switches):
        return replace(
            site, settings=site.settings.model_copy(update={"methods": MethodSettings(**switches)})
        )

    def row(extent, beta):
        sites = [generated_site(extent=extent, gamma=0, beta=beta, seed=seed) for seed in run.seeds]
        varied = ([with_switches(site, switches) for site in sites] for switches in VARIANTS.values())
        return f"{extent:.0%}", f"{beta:g}", *(redundancies(outcomes_of(each, "smc", run)) for each in varied)

    warm_up(["smc"])
    cases = [(0.05, 1), (0.05, 0.5), (0.15, 1)][: 1 if run.tiny else None]
    print_table(["extent", "β", *VARIANTS], itertools.starmap(row, cases))


def laplacian(run):
    def row(cells, beta):
        sites = [
            generated_site(extent=0.15, gamma=4, beta=beta, cells=cells, seed=seed) for seed in run.seeds
        ]
        steiner, joint = (outcomes_of(sites, method, run) for method in ("milp", "milp-laplacian"))
        solved = [each for each in joint if each.plan.method == "milp-laplacian"]
        found = f"{len(solved)} of {len(sites)}" + "†" * any(each.was_stopped for each in joint)
        nodes = [spread(len(each.plan.nodes) for each in some) if some else "–" for some in (steiner, solved)]
        return (
            f"{cells} × {cells}",
            f"{beta:g}",
            found,
            *nodes,
            f"{mean_seconds(steiner)}, {mean_seconds(joint)}",
        )

    warm_up(["milp"])
    cases = [(10, 2), (10, 1), (10, 0.5), (20, 2), (20, 1)][: 1 if run.tiny else None]
    header = [
        "cells",
        "β",
        "Laplacian has a layout",
        "nodes, Steiner tree",
        "nodes, Laplacian",
        "seconds of each",
    ]
    print_table(header, itertools.starmap(row, cases))


PARTS = {part.__name__: part for part in (small, large, campuses, variants, laplacian)}
