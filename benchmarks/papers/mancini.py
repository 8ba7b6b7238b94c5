"""Mancini's table 1: the MILP against pseudo-Boolean SAT at the eight sizes; and scenario 4 on a mountain."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from benchmarks.design_sites import MANCINI_SIZES, MONGON, mancini_site, on_mongon
from benchmarks.papers import print_table
from benchmarks.stopwatch import timed
from planner import planning
from planner.core.errors import InputError
from planner.formats.site.load import load_site
from planner.model.plan import Plan

# Minutes for GLPK and for MiniSat+. None is a time-out after a week.
TABLE_1 = {
    1: (0.02, 0.30),
    2: (None, None),
    3: (0.31, 6.41),
    4: (2.96, 33.15),
    5: (7.25, 51.97),
    6: (None, None),
    7: (0.01, 0.07),
    8: (1146, None),
}
SENSORS = 3  # the fewest that the paper says can locate a transmitter
STRIP_STEP_M, MOST_NORTH_M = 500, 2000
MOST_HOPS_TRIED = 16


@dataclass(frozen=True)
class Result:
    plan: Plan | None  # None where the method refuses the size
    seconds: float

    @property
    def holds(self):
        return self.plan is not None and not self.plan.unmet

    @property
    def is_impossible(self):
        proofs = ("No design on these places", "No chain of relays")
        return self.plan is not None and any(reason.startswith(proofs) for reason in self.plan.unmet)

    @property
    def is_settled(self):
        return self.is_impossible or (self.holds and self.plan.optimal)


def planned(path, method, time_limit_s):
    site = load_site(path)
    try:
        return Result(*timed(lambda: planning.plan(site, method=method, time_limit=time_limit_s, jobs=1)))
    except InputError:
        return Result(None, 0.0)


def proofs_of(results):
    if all(each.plan is None for each in results):
        return "too large"
    seconds = [each.seconds for each in results if each.is_settled]
    return f"{len(seconds)} in {median(seconds):.2g} s" if seconds else "0"


def excess_of(results, least_costs):
    """Over the cheapest that any method found, on the sites where this one found a design."""
    pairs = zip(results, least_costs, strict=True)
    excess = [each.plan.cost / least - 1 for each, least in pairs if each.holds]
    if not excess:
        return "none found"
    on_some = f", on {len(excess)}" if len(excess) < len(results) else ""
    return f"+{sum(excess) / len(excess):.0%}{on_some}"


def solvers(run):
    limit_s = run.time_limit_s or 8

    def row(folder, number):
        paths = [
            mancini_site(folder / f"{number}-{seed}", number, sensors=SENSORS, seed=seed)
            for seed in run.seeds
        ]
        flow, sat = ([planned(path, method, limit_s) for path in paths] for method in ("flow", "pb-sat"))
        search = [planned(path, "greedy", limit_s) for path in paths]
        least = [
            min((each.plan.cost for each in own if each.holds), default=0)
            for own in zip(flow, sat, search, strict=True)
        ]
        paper = ("time-out" if minutes is None else f"{60 * minutes:,.0f} s" for minutes in TABLE_1[number])
        ours = (cell for results in (flow, sat) for cell in (proofs_of(results), excess_of(results, least)))
        return number, len(load_site(paths[0]).candidates), *paper, *ours

    header = (
        "scenario",
        "cells",
        "GLPK",
        "MiniSat+",
        "`flow` proves",
        "its cost",
        "`pb-sat` proves",
        "its cost",
    )
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row(Path(folder), number) for number in ([7] if run.tiny else MANCINI_SIZES)))


def mountain(run):
    """Each seed is a strip of the mountain further north. The hop limit rises until a design exists."""
    if not MONGON.exists():
        raise SystemExit(f"This part needs the terrain grid {MONGON}.")

    def row(folder, seed):
        north_m = seed * STRIP_STEP_M % (MOST_NORTH_M + 1)
        path = mancini_site(folder / str(seed), 4, **on_mongon(0, north_m))
        asked = result = planned(path, "auto", run.time_limit_s or 5)
        hops = MANCINI_SIZES[4][3]
        while result.is_impossible and hops < MOST_HOPS_TRIED:
            hops += 1
            path.write_text(re.sub(r"max_hops = \d+", f"max_hops = {hops}", path.read_text()))
            result = planned(path, "auto", run.time_limit_s or 5)

        verdict = "solved" if asked.holds else "impossible" if asked.is_impossible else "not settled"
        solved = (hops, f"{result.plan.cost:,.0f}") if result.holds else ("–", "–")
        return f"{north_m:,}", verdict, f"{asked.seconds:.1f}", *solved

    header = "strip, m north", "within 5 hops", "s", "fewest hops that can be had", "cost then"
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row(Path(folder), seed) for seed in run.seeds))


PARTS = {"solvers": solvers, "mountain": mountain}
