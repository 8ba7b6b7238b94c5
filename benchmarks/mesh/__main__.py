"""Real cards, agents, babeld, broker and controller in network namespaces. It needs root.

    python -m benchmarks.mesh [chain] [wake] [spare] [frame] [airtime] [babel] [--seconds S]

Debian's babeld, iptables, nftables, tcpdump, vde-switch and vde-wirefilter must be installed. Each hop takes
2 ms and loses 5% of broadcasts. Only in `chain` does it lose unicast too, as if radios never tried again.
"""

import argparse
import tempfile
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np

from agent.protocol import OWN_ADDRESSES, Batch, packed
from benchmarks.mesh.babel import compare_settings
from benchmarks.mesh.capture import captured
from planner.formats.plan.plan_file import write_plan
from tests.agent.hosts import Hosts
from tests.agent.mesh import MeshSite
from tests.agent.mesh_sites import all_asleep_in_slot_1, chain, planned, ring

AIR = {"loss": 0.05, "unicast_loss": 0.0, "delay_ms": 2}
SLOT_S = 15
WARM_S = 270  # by when chrony asks every 32 s, and no longer every 4
TOWN_NODES, SHARING, CROSSINGS = 225, 8, 3
BROADCAST_FRAME_S, BROADCAST_BITS_PER_S, UNICAST_BITS_PER_S = 0.00084, 1e6, 4e6


def waited(condition, limit_s):
    """Whether it came true."""
    deadline_s = time.monotonic() + limit_s
    while not condition():
        if time.monotonic() > deadline_s:
            return False
        time.sleep(0.5)
    return True


@contextmanager
def surveyed(make, links=None, **air):
    with tempfile.TemporaryDirectory() as folder, Hosts() as hosts:
        site, plan = make(Path(folder))
        mesh = MeshSite(hosts, site, plan, links or plan.links, **AIR | air)
        survey = mesh.set_mode("survey")
        mesh.install()
        start_s = time.time()
        assert waited(lambda: mesh.all_report_under(survey), 400), "Babel found no way in"
        print(f"  with no plan, all {len(mesh.pis)} had reported within {time.time() - start_s:.0f} s")
        yield mesh


def run(mesh, **pace):
    phase = mesh.set_mode("run", lead_s=10, **pace)
    assert waited(lambda: mesh.all_report_under(phase), 200), "the run never started"
    return phase["start_s"]


def delays_s(mesh, node, since_s):
    return [each.received_s - each.report.time_s for each in mesh.reports(node, since_s=since_s)]


def long_chain(seconds):
    print("20 hops, each of which loses 5% of all packets, both ways")
    with surveyed(lambda folder: chain(folder, 20), unicast_loss=0.05) as mesh:
        run(mesh)
        for name in ("hop by hop", "end to end, for comparison"):
            start_s = time.time()
            time.sleep(seconds)
            end_s = time.time()

            def caught_up(end_s=end_s):
                return [node for node in mesh.pis if mesh.reports(node, since_s=end_s)]

            waited(lambda: len(caught_up()) == len(mesh.pis), 60)
            made = [each for each in mesh.evidence().reports if start_s <= each.report.time_s < end_s]
            uses = [route for node in list(mesh.pis)[1:] for route in mesh.routes_used(node, start_s)]
            print(
                f"  {name}: {len(caught_up())} of 21 nodes delivered all; {len(made)} reports arrived, "
                f"{sum(map(mesh.missing, mesh.pis))} skipped; the slowest took "
                f"{max(each.received_s - each.report.time_s for each in made):.1f} s; "
                f"{sum(map(bool, uses))} of {len(uses)} uses were of planned routes"
            )
            print(f"    the air has dropped {mesh.air.unicast_dropped():.1%} of unicast packets")
            for pi in list(mesh.pis.values())[1:]:
                pi.host.sh("nft flush chain ip meshproof relay; sysctl -q net.ipv4.ip_early_demux=0")


def wake(seconds):
    print(f"8 hops that wake together, every {2 * SLOT_S} s, under a frame")

    def make(folder, *, with_routes):
        site, plan = chain(folder, 8, frame=True)
        plan = all_asleep_in_slot_1(site, plan, SLOT_S)
        if not with_routes:
            plan = replace(plan, routes=(), schedule=plan.schedule.model_copy(update={"next_hops": ()}))
            write_plan(plan, site, site.plan_path)
        return site, plan

    for name, with_routes in (("planned routes", True), ("Babel alone, for comparison", False)):
        with surveyed(lambda folder, with_routes=with_routes: make(folder, with_routes=with_routes)) as mesh:
            start_s = mesh.set_mode("run", lead_s=5)["start_s"]
            wakes_s = start_s + 2 * SLOT_S * np.arange(1, max(2, seconds // (2 * SLOT_S) + 1))
            time.sleep(wakes_s[-1] + SLOT_S - time.time())
            arrivals_s = np.array([each.received_s for each in mesh.reports("n8")])
            waits_s = [min(arrivals_s[arrivals_s > at_s] - at_s, default=np.inf) for at_s in wakes_s]
            shown = ", ".join(f"{wait_s:.1f}" if wait_s < SLOT_S else "none" for wait_s in waits_s)
            print(f"  {name}: the farthest node's first report, in seconds after each wake: {shown}")


def spare(_seconds):
    print("a ring of 8 under faults = 1 and a frame, whose n1 loses its power")
    with surveyed(lambda folder: ring(folder, 8, frame=True)) as mesh:
        run(mesh, report_interval_s=0.5)
        time.sleep(5)
        killed_s = time.time()
        mesh.pis["n1"].cut_power()
        time.sleep(20)
        for node in ("n2", "n3", "n4"):
            first_s = min(each.received_s for each in mesh.reports(node, since_s=killed_s + 0.1))
            print(
                f"  {node} reported again after {first_s - killed_s:.1f} s, by "
                f"{' '.join(mesh.routes_used(node)[-1]) or 'no planned route'}; {mesh.missing(node)} lost"
            )


def frame(seconds):
    print("5 hops under a frame, at the usual pace, with chrony")
    for name, sleeps in (("always awake", False), ("awake for 30 s in 60", True)):

        def make(folder, sleeps=sleeps):
            site, plan = chain(folder, 5, frame=True, tables="[tdma]\n")
            return site, all_asleep_in_slot_1(site, plan, 30) if sleeps else plan

        with surveyed(make) as mesh:
            for pi in mesh.pis.values():
                pi.start_chrony()
            chrony_s, start_s = time.time(), run(mesh)
            for warmed_s in (WARM_S,) if sleeps else (30, WARM_S):
                time.sleep(max(0, chrony_s + warmed_s - time.time()))
                with captured(mesh) as frames:
                    time.sleep(seconds)
                _print_slots(f"{name}, {warmed_s} s after chrony started", mesh, frames, start_s)


def _print_slots(name, mesh, frames, start_s):
    tdma, sent, inside = mesh.plan.tdma, Counter(), Counter()
    for node, slots in tdma.send_slots().items():
        for each in frames[node]:
            sent[each.kind] += each.size_bytes
            if int((each.time_s - start_s) * 1000 // tdma.slot_ms) % tdma.slots in slots:
                inside[each.kind] += each.size_bytes

    own_share = np.mean([len(slots) / tdma.slots for slots in tdma.send_slots().values()])
    print(
        f"  {name}: {inside.total() / sent.total():.1%} of {sent.total():,} bytes were in slots; "
        f"by chance, {own_share:.0%} would"
    )
    print("   ", "; ".join(f"{kind} {inside[kind]:,} of {size:,}" for kind, size in sent.most_common()))
    if not mesh.plan.schedule:
        for node, planned_s in tdma.worst_delay_s.items():
            taken_s = delays_s(mesh, node, start_s + 5)
            print(
                f"    {node}: median {np.median(taken_s):.2f} s, most {max(taken_s):.2f}, planned {planned_s}"
            )
        print("   ", mesh.verify().by_name["tdma"].reason)


def airtime(seconds):
    print(f"9 nodes that all hear each other, with {TOWN_NODES} addresses in Babel's tables, and chrony")
    places = {f"n{number}": (3 * number, 5) for number in range(1, 9)}
    everyone = list(combinations(["base", *places], 2))

    def make(folder):
        return planned(folder, places, [(node, "base") for node in places])

    with surveyed(make, everyone) as mesh:
        for number in range(len(mesh.pis) + 1, TOWN_NODES + 1):
            pi = list(mesh.pis.values())[number % len(mesh.pis)]
            pi.host.sh(f"ip address add {OWN_ADDRESSES[number]}/32 dev lo")
        for pi in mesh.pis.values():
            pi.start_chrony()
        for name in ("survey", "run"):
            if name == "run":
                run(mesh)
            time.sleep(20)
            with captured(mesh) as frames:
                time.sleep(seconds)
            _print_airtime(name, frames, seconds)

        latest = [mesh.reports("n1", kind)[-1].report for kind in ("status", "probes", "wake")]
        text = Batch(device="pi-0002", stream="0" * 16, reports=latest).model_dump_json(exclude_none=True)
        print(f"  one round of reports in the run: {len(text):,} bytes of JSON, {len(packed(text)):,} packed")


def _print_airtime(name, frames, seconds):
    """Broadcasts are heard from the nodes that share the air. All unicast meets at the one gateway."""
    print(f"  {name}: for each node, each second; and the share of the channel at {TOWN_NODES} nodes")
    shares, groups = [], {}
    for each in (each for sent in frames.values() for each in sent):
        groups.setdefault((each.kind, each.is_broadcast), []).append(each.size_bytes)

    for (kind, is_broadcast), sizes in sorted(groups.items()):
        senders = len(frames) if is_broadcast or kind == "babel" else len(frames) - 1
        count, size = len(sizes) / senders / seconds, sum(sizes) / senders / seconds
        if is_broadcast:
            shares.append(SHARING * (count * BROADCAST_FRAME_S + 8 * size / BROADCAST_BITS_PER_S))
        else:
            shares.append(
                (SHARING if kind == "babel" else TOWN_NODES * CROSSINGS) * 8 * size / UNICAST_BITS_PER_S
            )
        cast = "broadcast" if is_broadcast else "unicast"
        print(f"    {kind:8}{cast:10}{count:6.2f} frames {size:7.1f} bytes {shares[-1]:7.1%}")
    print(f"    in all {sum(shares):.1%}")


TRIALS = {
    "chain": long_chain,
    "wake": wake,
    "spare": spare,
    "frame": frame,
    "airtime": airtime,
    "babel": compare_settings,
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("trials", nargs="*", default=list(TRIALS), metavar="TRIAL")
    parser.add_argument("--seconds", type=int, default=120, help="of each measurement")
    options = parser.parse_args()
    for name in options.trials:
        if name not in TRIALS:
            parser.error(f"{name} is not one of {', '.join(TRIALS)}")
        TRIALS[name](options.seconds)


if __name__ == "__main__":
    main()
