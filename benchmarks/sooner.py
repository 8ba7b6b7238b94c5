"""How soon a good plan comes, and the price of coverage in every slot.

    python -m benchmarks.sooner [--release FOLDER] [rockville] [helsinki] [sleep] [mounts]

FOLDER holds a released build, as made by `git worktree add ../release df1187c`. It gets the same limit, and
then a longer one, in which it may reach today's count. Its time to that count is that of the progress line,
plus what it takes to finish after its search.
"""

import argparse
import json
import re
import tempfile
from pathlib import Path

from benchmarks.commands import SHARED, judge_accepts, run_plan
from benchmarks.mounts import ROCKVILLE
from meshproof.starter.new_site import start_site

LIMITS_S = {"rockville": (10, 40), "helsinki": (60, 240)}
PROGRESS = re.compile(r"([\d.]+) s +Best so far: ([\d,]+) nodes")


def in_a_short_time(name, release, plan):
    site, (limit_s, longer_s) = SHARED / "bench" / f"{name}.toml", LIMITS_S[name]
    ours = run_plan(site, plan, "--time-limit", limit_s)
    nodes, judged = ours.result["nodes"], judge_accepts(site, plan)
    print(f"{name}, {limit_s} s: {nodes} nodes in {ours.seconds:.1f} s, judged {judged};", end=" ")
    print(f"bounds {ours.result['lower_bound']} and {ours.result['candidate_bound']}.", flush=True)
    if release is None:
        return

    theirs = run_plan(site, plan, "--time-limit", limit_s, checkout=release)
    print(f"  The release has {theirs.result['nodes']} in {theirs.seconds:.1f} s.", flush=True)

    longer = run_plan(site, plan, "--time-limit", longer_s, checkout=release)
    lines = PROGRESS.findall(plan.with_suffix(".log").read_text())
    reached_s = [float(at_s) for at_s, count in lines if int(count.replace(",", "")) <= nodes]
    if reached_s:
        whole_s = reached_s[0] + longer.seconds - float(lines[-1][0])
        print(f"  The release reaches {nodes} in about {whole_s:.0f} s: × {whole_s / ours.seconds:.1f}.")
    else:
        print(f"  The release has {longer.result['nodes']} after {longer.seconds:.0f} s.")


def in_every_slot(plan):
    site = SHARED / "sites" / "grid50-sleep.toml"
    run = run_plan(site, plan, "--time-limit", 60)
    whole = json.loads(plan.read_text())
    nodes = [each for each in whole["features"] if each["properties"]["role"] == "node"]

    verdicts = []
    for slot in range(whole["meshproof"]["schedule"]["slots"]):
        awake = [node for node in nodes if slot in node["properties"]["awake"]]
        plan.write_text(json.dumps({**whole, "features": awake}))
        verdicts.append(judge_accepts(site, plan))
    print(
        f"grid50-sleep, 60 s: {len(nodes)} nodes in {run.seconds:.0f} s; judged {verdicts}.",
        *run.result["notes"],
    )


def on_mounts(plan):
    site = start_site(plan.parent / "town", [ROCKVILLE], gateway="centre")
    brief, long = (run_plan(site, plan, "--time-limit", limit_s) for limit_s in (30, 300))
    costs = brief.result["cost"], long.result["cost"]
    print(f"Rockville on mounts: {costs[0]:.1f} in {brief.seconds:.0f} s, and {costs[1]:.1f} in", end=" ")
    print(f"{long.seconds:.0f} s: × {costs[0] / costs[1]:.3f}.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, help="a checkout to compare with")
    parser.add_argument("runs", nargs="*", default=[*LIMITS_S, "sleep", "mounts"])
    options = parser.parse_args()

    with tempfile.TemporaryDirectory() as folder:
        plan = Path(folder) / "plan.geojson"
        for checkout in {None, options.release}:  # which compiles the search
            run_plan(SHARED / "bench" / "grid20-b05.toml", plan, "--effort", 1, checkout=checkout)
        for name in options.runs:
            if name in LIMITS_S:
                in_a_short_time(name, options.release, plan)
            else:
                {"sleep": in_every_slot, "mounts": on_mounts}[name](plan)


if __name__ == "__main__":
    main()
