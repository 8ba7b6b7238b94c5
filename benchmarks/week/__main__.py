"""The size of a week's record, and the time and memory of `verify`, of starting, and of the pages.

    python -m benchmarks.week [--hours 168] [--keep FOLDER]

All is simulated. An hour's survey with a walk, and a run's first and last hours, are made report by report.
The hours between are copies of the run's first. The peer of `verify` judges from the reports, all in memory;
that of the pages is the same record after two hours. With --keep, a second run only measures again.
"""

import argparse
import json
import shutil
import statistics
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.verifying import measured
from benchmarks.week.copies import copy_hour, vouch_for
from benchmarks.week.field import HOUR_S, START_S, Fleet, installed_site
from controller.store import FILE_NAME, Store
from controller.store.compaction import compact
from controller.verification import verify
from planner.formats.site.load import load_site
from tests.controller.sites import Bench, report

FIRST_HOUR = START_S // HOUR_S
PAGES = ("status", "network", "nodes/n50", "feed", "packs", "verdicts", "revisions", "stops", "runs", "walk")
REPEATS = 5


def build(early, week, hours):
    week.mkdir()
    with closing(installed_site(week)) as bench:
        fleet, store = Fleet(bench), bench.store
        fleet.start("survey", START_S)
        live(fleet, 0)
        fleet.walker.send_fixes(bench)
        print(f"A survey's hour: {store.reports.total():,} reports in {used_bytes(store) / 1e6:.0f} MB")

        fleet.start("run", START_S + HOUR_S)
        before = fleet.sequences.copy()
        live(fleet, 1)
        _, compact_s = cpu_timed(compact, store)
        print(f"Compacting it: {compact_s:.0f} s of processor time")
        store.connection.rows("pragma wal_checkpoint(truncate)")
        shutil.copytree(week, early, ignore=shutil.ignore_patterns("*-wal", "*-shm"))

        lengthen(fleet, hours, fleet.sequences - before)
        for number, mode in enumerate(("survey", "run")):
            size = hour_bytes(store, FIRST_HOUR + number)
            print(f"An hour's {mode}, compacted: {size / 1e6:.1f} MB, or {168 * size / 1e9:.2f} GB a week")


def live(fleet, hour):
    for start_s in (START_S + hour * HOUR_S, START_S + hour * HOUR_S + HOUR_S // 2):
        fleet.report(start_s, start_s + HOUR_S // 2)


def lengthen(fleet, hours, per_hour):
    """Copies of the second hour, and then a last one that is lived and not yet compacted."""
    store, copies, last_s = fleet.bench.store, hours - 3, START_S + (hours - 1) * HOUR_S + 1.0
    fleet.sequences += copies * per_hour

    # Rows are numbered on from the highest, so the last hour's first report leaps over the copies.
    fleet.sequences[0] += 1
    first = report(int(fleet.sequences[0]), time_s=last_s)
    row = store.reports.total() + copies * int(per_hour.sum()) + 1
    own = fleet.devices[0], fleet.boots[0][:12], first.sequence, "status", last_s, last_s
    with store.connection.writing() as db:
        db.execute(
            "insert into reports values (?, ?, ?, ?, ?, ?, ?, ?, 1)", (row, *own, first.model_dump_json())
        )

    fleet.bench.now_s = last_s
    compact(store)
    copy_hour(store, FIRST_HOUR + 1, copies, dict(zip(fleet.devices, per_hour.tolist(), strict=True)))
    live(fleet, hours - 1)
    vouch_for(store, range(FIRST_HOUR + 1, FIRST_HOUR + hours - 1))


def measure(early, week):
    with Store(week) as store:
        reports, latest_s = store.reports.total(), store.time.latest_s()
    print(f"The record: {reports:,} reports in {(week / FILE_NAME).stat().st_size / 1e9:.2f} GB")

    peer = measured("2 hours, from the reports (peer)", "benchmarks.week", "--peer", early)
    ours = measured("2 hours", "meshproof", "verify", "--json", early)
    print("  The same verdicts, nodes and reasons." if said(peer) == said(ours) else "  OTHER VERDICTS.")
    measured("all hours, the last not yet summarised", "meshproof", "verify", "--json", week)
    measured("the last half hour", "meshproof", "verify", "--json", week, "--since", str(latest_s - 1800))

    before, after = served(early, week)
    print(f"{'processor time':<16}{'early':>10}{'at the end':>12}")
    for name, seconds in before.items():
        print(
            f"{name:<16}{1000 * seconds:>7.1f} ms{1000 * after[name]:>9.1f} ms{after[name] / seconds:>6.2f}×"
        )


def served(*folders):
    """For each: the part of starting that reads the record, and the answers behind the pages. In turns."""
    times_s = [{name: [] for name in ("starting", *PAGES)} for _ in folders]
    for _ in range(REPEATS):
        for folder, own in zip(folders, times_s, strict=True):
            with Store(folder) as store:
                now_s = store.time.latest_s()
            bench, start_s = cpu_timed(Bench, load_site(folder), (), now_s)
            own["starting"].append(start_s)
            with closing(bench):
                for page in PAGES:
                    own[page].append(cpu_timed(bench.get, f"/{page}")[1])
    return [{name: statistics.median(each) for name, each in own.items()} for own in times_s]


def judge_from_reports(folder):
    with Store(folder) as store:
        revision = store.adopt(load_site(folder))
        evidence = replace(store.evidence_of_walks(revision), reports=store.reports.all(store.extent()))
    print(json.dumps(verify(revision.site, revision.plan, evidence).to_json()))


def said(verification):
    return [(each["name"], each["verdict"], each["nodes"], each["reason"]) for each in verification["checks"]]


def cpu_timed(function, *arguments):
    start_s = time.process_time()
    return function(*arguments), time.process_time() - start_s


def used_bytes(store):
    select = "select page_count * page_size from pragma_page_count, pragma_page_size"
    return store.connection.rows(select)[0][0] - store.connection.free_bytes()


def hour_bytes(store, hour):
    ((size,),) = store.connection.rows(
        "select sum(length(listing) + length(texts)) + (select length(summaries) from hours where hour = ?1) "
        "from packs join pack_contents on pack = id where hour = ?1",
        hour,
    )
    return size


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the two sites")
    parser.add_argument("--peer", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.peer:
        judge_from_reports(options.peer)
        return

    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(TemporaryDirectory()))
        early, week = folder / "early", folder / "week"
        if not week.exists():
            build(early, week, options.hours)
        measure(early, week)


if __name__ == "__main__":
    main()
