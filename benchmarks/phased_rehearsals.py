"""Sites built phase by phase in the testbed, healthy or with a fault in the second phase. All is simulated.

    python -m benchmarks.phased_rehearsals SITE... [--seeds N] [--fault KIND...]

The sites are those of benchmarks/rehearsals.py. Two crews build each in three days.
"""

import argparse
import math
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.rehearsal_runs import PLANS_A_SITE, SITES, _planned, _site
from meshproof.testbed.faults.kinds import KINDS, Fault
from meshproof.testbed.in_process import in_process
from meshproof.testbed.preparation import copy_site, with_timetable
from meshproof.testbed.rehearsal import rehearsal_of
from planner.core.progress import quiet
from tests.meshproof.testbed.phased import striking, work

CREWS, DAYS, BROKEN_PHASE = 2, 3, 2


def build(name, seed, kind, tally):
    with TemporaryDirectory() as folder:
        site = _site(name, Path(folder))
        copy = copy_site(site, Path(folder), {kind} if kind else set(), quiet)
        plan = with_timetable(_planned(name, seed % PLANS_A_SITE), site, copy, seed)
        with rehearsal_of(copy, plan, in_process, seed=seed, source="direct") as rehearsal:
            operator, per_day = rehearsal.station.operator, math.ceil(len(plan.nodes) / (CREWS * DAYS))
            phases = operator.post("/phases", {"crews": CREWS, "per_day": per_day})["phases"]

            for phase in phases[:BROKEN_PHASE] if kind else phases:
                number, own = phase["number"], [node for crew in phase["crews"] for node in crew["nodes"]]
                victim = own[seed % len(own)] if kind and number == BROKEN_PHASE else None
                saboteur = striking(rehearsal, plan, Fault.parse(kind), victim) if victim else None
                operator.post(f"/phases/{number}/start", {})
                note(f"{name} {seed} phase {number}", work(rehearsal, number, saboteur), kind, victim, tally)
            if not kind:
                note(f"{name} {seed} whole", work(rehearsal), kind, None, tally, "whole sites")


def note(title, day, kind, victim, tally, group="healthy phases"):
    verdict = day.verification.verdict
    if victim:
        check = day.verification.by_name.get(KINDS[kind].check)
        group, verdict = kind, "caught" if check and victim in check.nodes else verdict
    tally[group, verdict] += 1

    walks = " + ".join(f"{length_m:.0f}" for length_m in day.walks_m) + " m"
    walks += ", and checkpoints" * bool(day.rounds_of_checkpoints)
    print(f"{title}: {verdict}{f' ({kind} on {victim})' if victim else ''}, walks of {walks}", flush=True)
    for check in day.not_passed.values() if verdict != "caught" else ():
        print(f"    {check.name}: {check.reason}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", nargs="+", choices=list(SITES))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--fault", nargs="+", choices=list(KINDS), default=[""])
    asked, tally = parser.parse_args(), Counter()
    for site_name in asked.sites:
        for fault_kind in asked.fault:
            for each_seed in range(asked.seeds):
                build(site_name, each_seed, fault_kind, tally)
    for (group, outcome), count in sorted(tally.items()):
        print(f"{group}: {count} {outcome}")
