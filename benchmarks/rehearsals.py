"""Whether verdicts can be trusted, over many rehearsals of nine sites. All is simulated.

python -m benchmarks.rehearsals [--scale X] [PART...]
    parts: healthy broken faults smaller repair points speed
python -m benchmarks.rehearsals --one SITE SEED [FAULT=SIZE...] [KEY=VALUE...] [repair] [checkpoints]
"""

import argparse
import math
import os
import subprocess
import sys
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from pprint import pprint
from statistics import fmean, median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.rehearsal_runs import SITES, Outcome, Run, rehearse

VERDICTS = ("pass", "not_tested", "fail", "crashed")

FIRST_SEED = 10_000  # thresholds were set on lower seeds
SHORT_LENS = "pixels=520"  # a range of 49 m where 45 m is planned, so that a weak camera costs ground


def on(sites, seeds, *cases):
    return [(site, case, seeds) for case in cases for site in sites.split()]


# Faults on one line share a rehearsal, each on its own node: it is cheaper, and they may mask each other.
PARTS = {
    "healthy": [
        *on("yard office hill", 10, ""),
        *on("campus", 5, ""),
        *on("spare", 10, f"{SHORT_LENS} mirrored=0.25"),
        *on("spare", 5, "gps_claim=0.5", "gps_m=8.3", "tape_m=0"),
        *on("spare", 3, "people_per_ha=20"),
        *on("yard office", 3, "checkpoints"),
    ],
    "broken": [
        *on("spare", 6, f"weak-cameras=0.2 {SHORT_LENS}", f"short-sighted=0.4 {SHORT_LENS}"),
        *on("spare", 6, "lost-links", "misplaced=4.5", "misrecorded=4.5"),
    ],
    "faults": on(
        "yard office",
        4,
        "misplaced clock-drift weak-battery",
        "dead-node overslept wrong-slot",
        "dead-camera short-radio wrong-route",
        "blocked-view lossy-uplink",
        "no-walk",
    ),
    "smaller": on(
        "yard office",
        2,
        "misplaced=2 clock-drift=0.02 weak-battery=0.25",
        "dead-node=75 overslept=0.15 wrong-slot=0.25",
        "dead-camera=45 short-radio=0.6 wrong-route=0.5",
        "blocked-view=45 lossy-uplink=0.5",
    ),
    "repair": [
        *on("spare", 2, "pixels=384 repair", "tx_dbm=0 repair"),
        *on("yard", 2, "blocked-view repair", "misrecorded repair"),
        *on("campus", 2, "weak-radios dead-camera repair"),
    ],
    "points": [
        *on("localization sensors targets close-targets", 9, "repair"),
        *on("localization", 6, "dead-spot repair"),
        *on("sensors", 6, "power-hungry repair"),
        *on("targets close-targets", 6, "sees-too-much repair"),
    ],
}


def runs_of(part, scale, first_seed):
    """No two parts share a seed."""
    start = first_seed + 1000 * list(PARTS).index(part)
    return [
        Run(site, seed, case)
        for site, case, seeds in PARTS[part]
        for seed in range(start, start + math.ceil(scale * seeds))
    ]


def by_case(outcomes):
    groups = defaultdict(list)
    for each in outcomes:
        groups[f"{each.run.site} {each.run.case}"].append(each)
    return groups.items()


def counts(verdicts):
    counted = Counter(verdicts)
    return "".join(f"{counted[name]:4} {name}" for name in VERDICTS)


def show_verdicts(outcomes, expected):
    for case, group in by_case(outcomes):
        print(
            f"  {case:36}{counts(each.verdicts[0] for each in group)}; "
            f"truth broken in {sum(bool(each.breaches) for each in group)}; "
            f"first walk {median(each.first_walk_s for each in group) / 60:.1f} min, "
            f"{fmean(each.further_walks for each in group):.1f} further, "
            f"checkpoints in {sum(each.needed_checkpoints for each in group)}"
        )
    for each in outcomes:
        if each.verdicts[0] != expected:
            print(f"  {each.run} ({each.verdicts[0]}): {' '.join(each.troubles)} Truth: {each.breaches}")
            print(f"    Its worst node stands {each.most_astray_m:+.1f} m beyond its tolerance.")


def show_poses(outcomes):
    print("  errors of the fitted poses: median and 95th percentile")
    for case, group in by_case(outcomes):
        if poses := [pose for each in group for pose in each.poses]:
            places_m, headings_deg = np.quantile(
                [(each.place_m, each.heading_deg) for each in poses], [0.5, 0.95], axis=0
            ).T
            wrong = sum(each.has_wrong_hand for each in poses)
            hands = f"wrong hand in {wrong} of {len(poses)}"
            print(f"  {case:36}{places_m.round(2)} m, {headings_deg.round(1)}°; {hands}")


def show_catches(outcomes):
    print("  caught by its check on the right node (and on no sound node) / rehearsals")
    catches = defaultdict(list)
    for each in outcomes:
        for catch in each.catches:
            catches[catch.fault].append(catch)

    for fault, group in catches.items():
        caught, alone = sum(each.caught for each in group), sum(each.alone for each in group)
        print(f"  {fault.kind:14}{fault.size:6g}{caught:4} ({alone}) / {len(group)}")
    for each in outcomes:
        if missed := [catch.fault.kind for catch in each.catches if not catch.caught]:
            print(f"  missed {', '.join(missed)} in {each.run} ({each.verdicts[0]})")


def show_repairs(outcomes):
    for case, group in by_case(outcomes):
        passed = [each for each in group if each.verdicts[-1] == "pass"]
        changes = [(each.changes, each.changes_afresh) for each in passed]
        print(f"  {case:36}{counts(each.verdicts[-1] for each in group)}; changes, and afresh: {changes}")
    for each in outcomes:
        print(f"  {each.run}: {' '.join(each.verdicts)}")


def show_truth(outcomes):
    rounds = sum(len(each.verdicts) for each in outcomes)
    breached = sum(each.breached_rounds for each in outcomes)
    print(f"  Of {rounds} verifications, the truth clearly broke {breached};")
    print(f"  {sum(each.falsely_accepted for each in outcomes)} of those were accepted.")
    for each in outcomes:
        if each.false_passes:
            print(f"  its check passed: {each.run} ({each.verdicts[0]}): {'; '.join(each.false_passes)}")


def show_speed():
    """The real commands, with a broker. The peer of each is the yard with direct detections."""
    yard = ["rehearse", SITES["yard"]]
    commands = {"yard, direct": [*yard, "--cameras", "direct"], "yard": yard, "demo": ["demo", "--exit"]}
    seconds = []
    for name, words in commands.items():
        with TemporaryDirectory() as out:
            command = [sys.executable, "-m", "meshproof", *words, "--out", out]
            before = os.times()
            done = subprocess.run(command, capture_output=True)
        seconds.append(sum(os.times()[2:4]) - sum(before[2:4]))
        ratio = seconds[-1] / seconds[0]
        print(f"{name:14}{seconds[-1]:6.1f} CPU s, {ratio:.1f} times; exit status {done.returncode}")


def attempt(run):
    """One that breaks is counted, and must not cost the others' results."""
    try:
        return rehearse(run)
    except Exception:
        print(f"Crashed: {run}\n{traceback.format_exc()}", flush=True)
        return Outcome(run)


def measure(parts, scale, first_seed, jobs):
    print("Simulated, with direct detections, and the controller in the same process.")
    with ProcessPoolExecutor(jobs) as pool:
        for part in parts:
            outcomes = list(pool.map(attempt, runs_of(part, scale, first_seed)))
            print(f"\n{part}: {len(outcomes)} rehearsals, {counts(each.verdicts[-1] for each in outcomes)}")
            if part in ("healthy", "broken"):
                show_verdicts(outcomes, "pass" if part == "healthy" else "fail")
            if part == "healthy":
                show_poses(outcomes)
            if part == "points":
                show_verdicts([each for each in outcomes if not each.run.faults], "pass")
                show_repairs(outcomes)
            if part == "repair":
                show_repairs(outcomes)
            elif part != "healthy":
                show_catches(outcomes)
            show_truth(outcomes)
            sys.stdout.flush()


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=[*PARTS, "speed"])
    parser.add_argument("--scale", type=float, default=1, help="times as many seeds")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    parser.add_argument("--one", nargs="+", help="repeat one rehearsal, as a line of the output names it")
    options = parser.parse_args()

    if options.one:
        site, seed, *words = options.one
        pprint(rehearse(Run(site, int(seed), " ".join(words))))
        return

    if "speed" in options.parts:
        show_speed()
    if parts := [part for part in options.parts if part != "speed"]:
        measure(parts, options.scale, options.first_seed, options.jobs)


if __name__ == "__main__":
    main()
