"""Whether verdicts can be trusted, over many rehearsals of three sites. docs/rehearsal.md has the method.

python -m benchmarks.rehearsals [--scale X] [PART...]       parts: healthy faults smaller repair speed
python -m benchmarks.rehearsals --one SITE SEED [FAULT=SIZE...] [repair]
"""

import argparse
import os
import subprocess
import sys
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pprint import pprint
from tempfile import TemporaryDirectory

from benchmarks.rehearsal_runs import REPAIRS, SITES, Run, rehearse
from benchmarks.stopwatch import timed
from meshproof.testbed.faults.kinds import PLAIN_KINDS, Fault

SEEDS_A_SITE = {"healthy": 34, "faults": 10, "smaller": 3, "repair": 1}

# Faults that share a rehearsal, each on its own node: it is cheaper, and they may mask each other.
TOGETHER = (
    ("misplaced", "clock-drift", "weak-battery", "no-walk"),
    ("dead-node", "overslept", "wrong-slot"),
    ("dead-camera", "short-radio"),
    ("blocked-view", "lossy-uplink"),
)
SMALLER = {
    "misplaced": (4, 2, 0.5),
    "dead-node": (120, 75, 30),
    "dead-camera": (120, 45, 15),
    "blocked-view": (90, 45, 20),
    "no-walk": (0.5, 0.2, 0.05),
    "short-radio": (0.8, 0.6, 0.4),
    "clock-drift": (0.25, 0.02, 0.003),
    "overslept": (0.3, 0.15, 0.05),
    "wrong-slot": (0.5, 0.25, 0.1),
    "wrong-route": (0.75, 0.5, 0.25),
    "lossy-uplink": (0.7, 0.5, 0.2),
    "weak-battery": (0.35, 0.25, 0.1),
}


def fault_lists(part):
    if part == "healthy":
        return [()]
    if part == "repair":
        return [(Fault.parse(kind),) for kind in PLAIN_KINDS]
    if part == "faults":
        return [tuple(map(Fault.parse, kinds)) for kinds in TOGETHER]
    return [
        tuple(Fault(kind, SMALLER[kind][step]) for kind in kinds) for kinds in TOGETHER for step in range(3)
    ]


def runs_of(part, scale, first_seed):
    """No two parts share a seed."""
    start = first_seed + 1000 * list(SEEDS_A_SITE).index(part)
    seeds = range(start, start + max(1, round(scale * SEEDS_A_SITE[part])))
    return [
        Run(site, seed, faults, part == "repair")
        for site in SITES
        for seed in seeds
        for faults in fault_lists(part)
    ]


def show_healthy(outcomes):
    print("\nHealthy deployments")
    for site in SITES:
        verdicts = Counter(each.verdicts[0] for each in outcomes if each.run.site == site)
        print(
            f"  {site:8}" + "".join(f"{verdicts[name]:4} {name}" for name in ("pass", "not_tested", "fail"))
        )
    for each in outcomes:
        if each.troubles:
            print(f"  {each.run}: {' '.join(each.troubles)}")


def show_catches(outcomes):
    print("\nsize: caught by its check on the right node (and on no sound node) / rehearsals")
    catches = defaultdict(lambda: defaultdict(list))
    for each in outcomes:
        for catch in each.catches:
            catches[catch.fault.kind][catch.fault.size].append(catch)

    for kind in PLAIN_KINDS:
        cells = [
            f"{size:g}: {sum(c.caught for c in group)} ({sum(c.alone for c in group)}) / {len(group)}"
            for size, group in sorted(catches[kind].items(), reverse=True)
        ]
        print(f"  {kind:14}" + "".join(f"{cell:24}" for cell in cells))

    for each in outcomes:
        for catch in each.catches:
            if not catch.caught and catch.fault == Fault.parse(catch.fault.kind):
                print(f"  missed {catch.fault.kind} in {each.run}: {' '.join(each.troubles)}")


def show_repairs(outcomes):
    print(
        f"\nRepair: passed in one round, within {REPAIRS} / rehearsals; mean changes, and if planned afresh"
    )
    for kind in PLAIN_KINDS:
        own = [each for each in outcomes if each.run.faults[0].kind == kind]
        passed = [each for each in own if each.verdicts[-1] == "pass"]
        compared = [each for each in passed if each.changes_afresh is not None]
        totals = sum(each.changes for each in compared), sum(each.changes_afresh for each in compared)
        means = "".join(f"{total / max(len(compared), 1):7.1f}" for total in totals)
        at_once = sum(len(each.verdicts) <= 2 for each in passed)
        print(f"  {kind:14}{at_once:3},{len(passed):3} /{len(own):3}{means}")
    for each in outcomes:
        if each.verdicts[-1] != "pass":
            print(f"  not repaired: {each.run}: {' '.join(each.verdicts)}")


def show_truth(title, outcomes):
    rounds = sum(len(each.verdicts) for each in outcomes)
    breached = sum(each.breached_rounds for each in outcomes)
    print(f"\n{title}: of {rounds} verifications, the truth clearly broke a requirement in {breached}")
    print(f"  accepted all the same: {sum(each.falsely_accepted for each in outcomes)}")
    print(f"  the check of that requirement passed: {sum(bool(each.false_passes) for each in outcomes)}")
    for each in outcomes:
        if each.false_passes:
            print(f"  {each.run} ({each.verdicts[0]}): {'; '.join(each.false_passes)}")


def show_speed():
    """The real commands, with a broker. The peer of each is the yard with direct detections."""
    yard = ["rehearse", SITES["yard"]]
    commands = {"yard, direct": [*yard, "--cameras", "direct"], "yard": yard, "demo": ["demo", "--exit"]}
    seconds = []
    for name, words in commands.items():
        with TemporaryDirectory() as out:
            command = [sys.executable, "-m", "meshproof", *words, "--out", out]
            done, elapsed_s = timed(partial(subprocess.run, command, capture_output=True))
        seconds.append(elapsed_s)
        print(
            f"{name:14}{elapsed_s:6.1f} s, {elapsed_s / seconds[0]:.1f} times; exit status {done.returncode}"
        )


def attempt(run):
    """One that breaks must not cost the others' results."""
    try:
        return rehearse(run)
    except Exception:
        print(f"BROKEN, and not counted: {run}\n{traceback.format_exc()}", flush=True)
        return None


def measure(parts, scale, first_seed):
    print("Simulated, with direct detections, and the controller in the same process.")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        pending = {part: pool.map(attempt, runs_of(part, scale, first_seed)) for part in parts}
        outcomes = defaultdict(list, {part: list(filter(None, results)) for part, results in pending.items()})

    everything = [each for results in outcomes.values() for each in results]
    if "healthy" in parts:
        show_healthy(outcomes["healthy"])
    show_catches(everything)
    if "repair" in parts:
        show_repairs(outcomes["repair"])
    show_truth("Usual sizes", [each for part in parts if part != "smaller" for each in outcomes[part]])
    show_truth("Smaller faults", outcomes["smaller"])


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=[*SEEDS_A_SITE, "speed"])
    parser.add_argument("--scale", type=float, default=1.0, help="times the usual number of seeds")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--one", nargs="+", help="repeat one rehearsal, as a line of the output names it")
    options = parser.parse_args()

    if options.one:
        site, seed, *words = options.one
        faults = tuple(Fault.parse(word) for word in words if word != "repair")
        pprint(rehearse(Run(site, int(seed), faults, "repair" in words)))
        return

    if "speed" in options.parts:
        show_speed()
    if parts := [part for part in options.parts if part != "speed"]:
        measure(parts, options.scale, options.first_seed)


if __name__ == "__main__":
    main()
