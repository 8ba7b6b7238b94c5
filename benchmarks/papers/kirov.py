"""Kirov's tables 1 and 2: networks for data collection and for localization, each under three objectives."""

import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from statistics import fmean

from benchmarks.design_sites import anchor_site, kirov_site
from benchmarks.papers import print_table, spread
from benchmarks.stopwatch import timed
from planner import planning
from planner.design.figures import Figures
from planner.formats.site.load import load_site
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.prediction import anchors_heard, points_to_locate
from planner.settings.design import ObjectiveSettings

# Nodes, dollars, then years of life or anchors heard, and seconds.
TABLE_1 = {"cost": (61, 1022, 7.33, 45), "energy": (63, 1480, 12.24, 260), "both": (61, 1241, 9.69, 66)}
TABLE_2 = {"cost": (28, 1050, 3.1, 115), "dsod": (24, 1310, 3.6, 121), "both": (24, 1180, 3.03, 144)}
K_STAR_OF_PATHS, K_STAR_OF_ANCHORS = 10, 20


@dataclass(frozen=True)
class Result:
    site: Site
    plan: Plan
    figures: Figures
    seconds: float

    def value_of(self, other):
        return self.figures.current_ma if other == "energy" else self.figures.dsod_m


def planned(site, method, time_limit_s, **weights):
    settings = site.settings.model_copy(update={"objective": ObjectiveSettings(**weights)})
    plan, seconds = timed(
        lambda: planning.plan(
            replace(site, settings=settings), method=method, time_limit=time_limit_s, jobs=1
        )
    )
    if plan.unmet:
        raise SystemExit(f"{site.path}, by {method}: {plan.unmet[0]}")
    return Result(site, plan, Figures.of(site, plan), seconds)


def under_each_objective(site, other, time_limit_s):
    """By objective and method. In `both`, the span between the two best designs weighs the same in each."""
    found = {}
    for objective in ("cost", other):
        for method in ("yen", "auto"):
            found[objective, method] = planned(site, method, time_limit_s, **{objective: 1})

    cheap, best = found["cost", "auto"], found[other, "auto"]
    saved = max(cheap.value_of(other) - best.value_of(other), 1e-9)
    weight = max(best.plan.cost - cheap.plan.cost, 1) / saved
    for method in ("yen", "auto"):
        found["both", method] = planned(site, method, time_limit_s, **{"cost": 1, other: weight})
    return found


def rows_beside(paper, found, k_star, cells_of):
    for objective, (nodes, dollars, third, seconds) in paper.items():
        yield objective, "the paper", nodes, f"{dollars:,}", third, "", seconds
        for method, name in (("yen", f"`yen`, K* = {k_star}"), ("auto", "`auto`")):
            results = [each[objective, method] for each in found]
            nodes = spread(len(each.plan.nodes) for each in results)
            cost = spread((each.plan.cost for each in results), ",.0f")
            yield "", name, nodes, cost, *cells_of(results), f"{fmean(each.seconds for each in results):.1f}"


def data_collection(run):
    def site_of(folder, seed):
        path = kirov_site(folder, *((30, 6) if run.tiny else (136, 35)), seed)
        path.write_text(path.read_text().replace("[network]", f"[network]\nk_star = {K_STAR_OF_PATHS}"))
        return load_site(path)

    def cells_of(results):
        years = spread(each.figures.mean_lifetime_days / 365.25 for each in results)
        return years, f"{fmean(each.figures.current_ma for each in results):.2f}"

    with tempfile.TemporaryDirectory() as folder:
        sites = [site_of(Path(folder, str(seed)), seed) for seed in run.seeds]
        planning.plan(sites[0], time_limit=1)  # so that no timed run loads or compiles the kernels
        found = [under_each_objective(site, "energy", run.time_limit_s or 5) for site in sites]
    header = "objective", "by", "nodes", "cost", "mean life, years", "mA in all", "s"
    print_table(header, rows_beside(TABLE_1, found, K_STAR_OF_PATHS, cells_of))


def localization(run):
    def cells_of(results):
        heard = (anchors_heard(each.site, each.plan.nodes, points_to_locate(each.site)) for each in results)
        dsod_m = fmean(each.figures.dsod_m for each in results)
        return spread(each.sum(axis=1).mean() for each in heard), f"{dsod_m:.1f}"

    size = (4, 2, 40) if run.tiny else ()
    with tempfile.TemporaryDirectory() as folder:
        sites = [load_site(anchor_site(Path(folder, str(seed)), seed, *size)) for seed in run.seeds]
        found = [under_each_objective(site, "dsod", run.time_limit_s or 8) for site in sites]
    header = "objective", "by", "anchors", "cost", "heard at a point", "DSOD, m", "s"
    print_table(header, rows_beside(TABLE_2, found, K_STAR_OF_ANCHORS, cells_of))


PARTS = {"data-collection": data_collection, "localization": localization}
