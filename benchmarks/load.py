"""1,000 agents on one controller, beside a bare paho subscriber on the same broker in the same run.

    python -m benchmarks.load [--broker embedded|mosquitto] [--agents 1000] [--trials 3] [--steady-s 40]

Agents, broker and controller share this machine, and talk over TLS on loopback. A round is ten seconds of
one agent's survey: four reports, with 100 probes heard. The peer and the controller take turns, so that a
machine whose speed varies treats them alike.
"""

import argparse
import itertools
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
import psutil

from benchmarks.bare_subscriber import BareSubscriber
from benchmarks.busy_site import busy_site, neighbours_of
from benchmarks.fleet import Fleet, Remote, allow_many_sockets
from benchmarks.stopwatch import timed
from controller.credentials import Credentials
from controller.evidence import ACTION
from controller.field.validation import validate_action
from tests.agent.brokers import mosquitto, nats
from tests.controller.serving import wait_for
from tests.controller.sites import Bench
from tests.hardening.field import BROKERS, Field

REPORTS_A_ROUND = 4
BACKLOG_ROUNDS = 12
FLOOD_ROUNDS = 6
STEADY_ROUND_S = 2.0  # five times as often as agents report by default
PAGES = ("/", "/api/v1/status", "/api/v1/network", "/install", "/api/v1/stops", "/api/v1/nodes/n7")
ACTIONS = "/api/v1/actions"
PAGE_EVERY_S = 0.1


def install_all(site, plan, pis):
    with closing(Bench(site)) as bench, bench.store.connection.writing():
        for node, pi in zip(plan.nodes, pis, strict=True):
            action = ACTION.validate_python(
                {"id": node.id, "kind": "install", "node": node.id, "code": pi.code}
            )
            bench.store.ledger.add(
                validate_action(action, bench.controller.situation, bench.credentials, 0), 0
            )


def backlog_s(fleet):
    fleet(Fleet.measure, BACKLOG_ROUNDS)
    return fleet(Fleet.drain)


def costs(process, seconds_of):
    """The seconds that a trial took, and the processor seconds that `process` spent on it."""
    before_s = sum(process.cpu_times()[:2])
    return seconds_of(), sum(process.cpu_times()[:2]) - before_s


def bare_costs(field, fleet, agents):
    """Of a backlog and of a flood."""

    def flood_s():
        started_s = fleet(Fleet.flood, FLOOD_ROUNDS)
        wait_for(lambda: len(bare.flooded_s) == agents * FLOOD_ROUNDS)
        return bare.flooded_s[-1] - started_s

    broker = nats if field.broker == "embedded" else mosquitto
    with (
        broker(field.credentials, field.port),
        closing(BareSubscriber(field.credentials, field.port)) as bare,
    ):
        fleet(Fleet.drain)
        found = costs(psutil.Process(), lambda: backlog_s(fleet)), costs(psutil.Process(), flood_s)
        fleet(Fleet.hang_up)
    return found


def our_costs(field, fleet, agents):
    def flood_s():
        expected = field.total() + agents * FLOOD_ROUNDS * REPORTS_A_ROUND
        started_s = fleet(Fleet.flood, FLOOD_ROUNDS)
        wait_for(lambda: field.total() == expected)
        return time.time() - started_s

    controller = psutil.Process(field.start().served.process.pid)
    fleet(Fleet.drain)
    found = costs(controller, lambda: backlog_s(fleet)), costs(controller, flood_s)
    fleet(Fleet.hang_up)
    field.stop()
    return found


def compare_ingest(field, fleet, agents, trials):
    found = np.array(
        [(bare_costs(field, fleet, agents), our_costs(field, fleet, agents)) for _ in range(trials)]
    )
    for index, (name, rounds) in enumerate((("backlogs", BACKLOG_ROUNDS), ("flood", FLOOD_ROUNDS))):
        each_s = found[:, :, index] / (rounds * agents * REPORTS_A_ROUND)
        (bare_s, bare_cpu_s), (our_s, our_cpu_s) = np.median(each_s, axis=0)
        ratios = each_s[:, 0, 0] / each_s[:, 1, 0]
        print(
            f"  {name}: {1 / our_s:,.0f} reports a second, bare {1 / bare_s:,.0f}; "
            f"ratio {np.median(ratios):.2f} of {ratios.round(2).tolist()}; "
            f"processor time {1e6 * our_cpu_s:.0f} µs a report, bare {1e6 * bare_cpu_s:.0f}"
        )


def call(served, page):
    if page != ACTIONS:
        return served.http.get(served.ready["url"] + page)
    note = {"id": f"note-{time.monotonic_ns()}", "kind": "note", "node": "n8", "text": "On the mast."}
    return served.http.post(served.ready["url"] + page, json=note)


@contextmanager
def watched(served, phase):
    """Calls one page after another, and prints their times and the controller's memory."""
    seconds, stop, process = defaultdict(list), threading.Event(), psutil.Process(served.process.pid)
    sizes_mb = [process.memory_info().rss / 1e6]

    def browse():
        for page in itertools.cycle((*PAGES, ACTIONS)):
            if stop.wait(PAGE_EVERY_S):
                return
            response, taken_s = timed(call, served, page)
            seconds[page].append(taken_s if response.is_success else np.inf)
            sizes_mb.append(process.memory_info().rss / 1e6)

    browser = threading.Thread(target=browse)
    browser.start()
    try:
        yield
    finally:
        stop.set()
        browser.join()

    all_ms = 1e3 * np.concatenate(list(seconds.values()))
    slowest = max(seconds, key=lambda page: np.median(seconds[page]))
    print(
        f"  pages {phase}: {len(all_ms)} calls, median {np.median(all_ms):.0f} ms, "
        f"95% {np.quantile(all_ms, 0.95):.0f} ms, worst {all_ms.max():.0f} ms; "
        f"the slowest is {slowest}, median {1e3 * np.median(seconds[slowest]):.0f} ms"
    )
    fifths = ", ".join(f"{fifth.max():.0f}" for fifth in np.array_split(sizes_mb, 5))
    print(f"  memory {phase}, the most in each fifth: {fifths} MB")


def watch_pages(field, fleet, steady_s):
    served = field.start().served
    made_before, stored_before = fleet(Fleet.made), field.total()
    for page in PAGES:  # the first call of each works out what it then keeps
        call(served, page).raise_for_status()

    fleet(Fleet.measure, BACKLOG_ROUNDS)
    with watched(served, "while all return"):
        print(f"  all connect at once and deliver {BACKLOG_ROUNDS} rounds in {fleet(Fleet.drain):.1f} s")
    with watched(served, "at a steady load"):
        fleet(Fleet.report, round(steady_s / STEADY_ROUND_S), STEADY_ROUND_S)

    made, stored = fleet(Fleet.made) - made_before, field.total() - stored_before
    record_bytes = (field.site.folder / "meshproof.db").stat().st_size
    print(f"  {made:,} reports made, {stored:,} stored; set aside {served.get('/status')['set_aside']}")
    print(f"  the record takes {record_bytes / field.total():,.0f} bytes a report")
    assert made == stored


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--broker", choices=BROKERS, default=BROKERS[0])
    parser.add_argument("--agents", type=int, default=1000)
    parser.add_argument("--trials", type=int, default=3, help="of ingest's rate")
    parser.add_argument("--steady-s", type=float, default=40, help="how long the steady load lasts")
    options = parser.parse_args()
    allow_many_sockets()

    print(f"{options.agents} agents, {options.broker} broker")
    with tempfile.TemporaryDirectory() as folder:
        site, plan = busy_site(Path(folder), options.agents)
        pis = Credentials(site.folder).issue(options.agents)
        install_all(site, plan, pis)
        with Field(site, options.broker) as field:
            identities = [field.credentials.identity(pi, [field.host], field.port) for pi in pis]
            with closing(Remote(identities, neighbours_of(plan, [pi.device for pi in pis]))) as fleet:
                if options.trials:
                    compare_ingest(field, fleet, options.agents, options.trials)
                watch_pages(field, fleet, options.steady_s)


if __name__ == "__main__":
    main()
