"""How compact each crew's ground is, and how long a split takes, beside k-means on the same nodes.

    python -m benchmarks.phases SITE... [--crews N] [--per-day N]

A site with no plan is planned first. The peer is SciPy's k-means with as many clusters, the best of ten
starts. It keeps neither to a day's work nor to the routes, so its clusters could not be built as they are.
"""

import argparse
import time

import numpy as np
from scipy.cluster.vq import kmeans2

from controller.field.phases.needs import needs_of
from controller.field.phases.splitting import Splitter
from planner import planning
from planner.formats.plan.plan_file import read_plan
from planner.formats.site.load import load_site

STARTS = 10


def spread_m(groups):
    """The root mean square distance of a node from the middle of its group."""
    offsets = np.vstack([group - group.mean(axis=0) for group in groups if len(group)])
    return float(np.sqrt((offsets**2).sum(axis=1).mean()))


def k_means(xy, count):
    labels = (kmeans2(xy, count, minit="++", seed=seed)[1] for seed in range(STARTS))
    return min(spread_m([xy[each == label] for label in range(count)]) for each in labels)


def measure(path, crews, per_day):
    site = load_site(path)
    plan = read_plan(site.plan_path, site) if site.plan_path.exists() else planning.plan(site, effort=1)
    names = [f"Crew {number + 1}" for number in range(crews)]

    started_s = time.process_time()
    days = Splitter(plan, needs_of(site, plan), names, per_day).days_after()
    split_s = time.process_time() - started_s
    groups = [np.array([plan.by_id[node].xy for node in nodes]) for day in days for nodes in day.values()]

    started_s = time.process_time()
    peer_m = k_means(np.vstack(groups), len(groups))
    peer_s = time.process_time() - started_s

    fewest = -(-len(plan.nodes) // (crews * per_day))
    print(
        f"{path}: {len(plan.nodes)} nodes in {len(days)} days (at least {fewest}), "
        f"at most {max(map(len, groups))} stops; spread {spread_m(groups):.0f} m, "
        f"{spread_m(groups) / peer_m:.2f}× k-means; {split_s:.2f} s, {split_s / peer_s:.1f}× k-means"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="+")
    parser.add_argument("--crews", type=int, default=3)
    parser.add_argument("--per-day", type=int, default=10)
    asked = parser.parse_args()
    for each in asked.sites:
        measure(each, asked.crews, asked.per_day)
