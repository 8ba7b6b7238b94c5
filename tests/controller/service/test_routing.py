"""From the plan and the survey to each device's routes, power and load tests."""

from contextlib import closing
from dataclasses import replace

import pytest

from agent.protocol import Heard, Leg, MeshStatus, Probes, Status
from planner.formats.plan.plan_file import write_plan
from tests.agent.mesh_sites import all_asleep_in_slot_1, chain, planned, ring
from tests.controller.sites import Bench, batch, report

BASE, N1, N2, N3 = (f"pi-000{number}" for number in (1, 2, 3, 4))
SQUARE = {"n1": (30, 0), "n2": (30, 30), "n3": (0, 30)}
TREE = [("n1", "base"), ("n2", "n1", "base"), ("n3", "base")]


def installed(site, plan):
    bench = Bench(site)
    for number, node in enumerate(plan.nodes):
        bench.install(node.id, number)
    return closing(bench)


def run(bench):
    bench.now_s += 1
    bench.post("/mode", {"mode": "run"})


def survey(bench, heard_of_100):
    """Each pair of devices hears so many of each other's probes."""
    start_s, bench.now_s = bench.now_s, bench.now_s + 101
    times_s = [start_s + 0.5 + second for second in range(100)]
    for device in (BASE, N1, N2, N3):
        counts = {
            a if b == device else b: count for (a, b), count in heard_of_100.items() if device in (a, b)
        }
        heard = [
            Heard(
                sender=other,
                sender_boot="boot",
                numbers=list(range(100 - count, 100)),
                times_s=times_s[-count:],
            )
            for other, count in counts.items()
        ]
        body = Probes(first_number=0, sent_times_s=times_s, listening=[(start_s, bench.now_s)], heard=heard)
        bench.controller.ingest.take([batch(device, report(1, body, bench.now_s))])


def routes(bench, pi):
    return [table.routes for table in bench.config(pi).routing.tables]


def test_a_run_carries_each_route_with_its_spare_and_every_relays_part_in_it(tmp_path):
    with installed(*ring(tmp_path, 4)) as bench:
        assert bench.config(2).routing is None
        run(bench)

        assert routes(bench, 2) == [[[N1, BASE], [N3, BASE]]]
        assert Leg(source=N2, rank=1, back=N2, onward=BASE) in bench.config(3).routing.tables[0].legs
        assert Leg(source=N2, rank=1, back=N3) in bench.config(0).routing.tables[0].legs
        assert (bench.config(2).quiet_interval_s, bench.config(5).routing) == (20, None)


def test_each_slot_has_its_own_table(tmp_path):
    site, plan = chain(tmp_path, 2)
    with installed(site, all_asleep_in_slot_1(site, plan, 30)) as bench:
        run(bench)
        assert (routes(bench, 2), bench.config(2).routing.table_of_slot) == ([[[N1, BASE]], []], [0, 1])


@pytest.mark.parametrize(
    ("planned_link", "other_link", "tables", "route"),
    [
        (98, 100, "", [N1, BASE]),
        (30, 100, "", [N3, BASE]),
        (30, 70, "", [N1, BASE]),
        (30, 100, "[network]\nmax_hops = 2\n", [N3, BASE]),
    ],
)
def test_a_poor_link_is_bypassed_where_another_is_good(tmp_path, planned_link, other_link, tables, route):
    site, plan = planned(tmp_path, SQUARE, TREE, tables=tables)
    with installed(site, plan) as bench:
        survey(bench, {(BASE, N1): 100, (BASE, N3): 100, (N1, N2): planned_link, (N2, N3): other_link})
        run(bench)
        assert routes(bench, 2) == [[route]]

    with closing(Bench(site, now_s=2000)) as restarted:
        assert routes(restarted, 2) == [[route]]
        restarted.post("/mode", {"mode": "survey"})
        run(restarted)
        assert routes(restarted, 2) == [[route]]


def test_a_detour_is_no_longer_than_max_hops(tmp_path):
    with installed(*planned(tmp_path, SQUARE, TREE, tables="[network]\nmax_hops = 2\n")) as bench:
        survey(bench, {(BASE, N1): 30, (BASE, N3): 100, (N1, N2): 100, (N2, N3): 100})
        run(bench)
        assert (routes(bench, 1), routes(bench, 2)) == ([[[BASE]]], [[[N3, BASE]]])


def test_routes_follow_a_swap_of_pis_and_avoid_one_that_takes_none(tmp_path):
    with installed(*ring(tmp_path, 4)) as bench:
        run(bench)
        bench.controller.ingest.take([batch(N1, report(1, Status(camera="ok")))])
        assert routes(bench, 2) == [[[N3, BASE]]]

        bench.act("pair", node="n1", code=bench.pis[4].code, instead_of=N1)
        bench.controller.ingest.take([batch("pi-0005", report(1, Status(camera="ok", mesh=MeshStatus())))])
        assert routes(bench, 2) == [[["pi-0005", BASE], [N3, BASE]]]


def test_links_are_loaded_one_at_a_time_and_radios_get_their_levels(tmp_path):
    levels = 'rate_kbps = 1\ntx_dbm = 15\n[[device.level]]\nname = "low"\nradio_m = 45\ntx_dbm = 5\n'
    site, plan = chain(tmp_path, 2, tables=levels + "[network]\ncapacity_kbps = 800\n")
    plan = replace(plan, nodes=(*plan.nodes[:2], replace(plan.nodes[2], level="low")))
    write_plan(plan, site, site.plan_path)
    with installed(site, plan) as bench:
        assert [bench.config(pi).tx_dbm for pi in (1, 2, 3)] == [15, 5, None]
        run(bench)
        (first,), (second,) = bench.config(1).load_tests, bench.config(2).load_tests

    assert (first.neighbour, second.neighbour, first.kbps) == (BASE, N1, 1000)
    assert first.start_s + first.duration_s < second.start_s
