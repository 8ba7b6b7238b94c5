"""The record: revisions, spots, and the evidence that comes out."""

import sqlite3
from contextlib import closing

import pytest
import shapely

from controller.store import Store, database
from planner.core.errors import InputError
from planner.model.plan import Task
from tests.controller.sites import PLACES, Bench, batch, evidence_in, put_plan, report, write_site

ELSEWHERE = {**PLACES, "n1": (-25, -15)}


def spans(bench):
    return [(each.node, each.device, each.since_s, each.until_s) for each in bench.evidence().installations]


def test_each_changed_plan_file_is_a_revision_that_stays_readable(bench):
    assert bench.store.adopt(bench.site).plan.revision == 1
    put_plan(bench.site, ELSEWHERE)
    assert bench.store.adopt(bench.site).plan.revision == 2
    assert bench.store.adopt(bench.site).plan.revision == 2

    assert bench.store.revisions.get(1, bench.site.path).plan.by_id["n1"].xy == pytest.approx(
        PLACES["n1"], abs=1e-3
    )
    with pytest.raises(InputError, match="has no revision 3; `meshproof revisions` lists"):
        bench.store.revisions.get(3, bench.site.path)


def test_an_id_that_names_another_spot_loses_its_installation_until_the_old_plan_returns(bench):
    bench.install("n1", 0)
    bench.install("n2", 1)
    put_plan(bench.site, ELSEWHERE)
    assert [span[0] for span in spans(bench)] == ["n2"]
    assert bench.config(0).node is None
    for_n1 = {
        (stop["action"], stop["state"]) for stop in bench.get("/stops")["stops"] if stop["node"] == "n1"
    }
    assert for_n1 == {("add", "todo"), ("remove", "todo")}

    put_plan(bench.site)
    assert [span[0] for span in spans(bench)] == ["n1", "n2"]


def test_a_replan_keeps_a_standing_node_but_does_not_revive_its_namesake(bench):
    bench.install("n1", 0)
    put_plan(bench.site, ELSEWHERE)
    bench.install("n1", 1)
    put_plan(bench.site, {**PLACES, "n1": (-24, -14)}, standing=["n1"], revision=3)
    assert spans(bench) == [("n1", "pi-0002", 1002, None)]


def test_another_sites_replanned_file_does_not_pass_for_ours(bench):
    bench.install("n1", 0)
    put_plan(bench.site, ELSEWHERE, standing=["n1"], revision=1)
    assert spans(bench) == []


def test_an_action_from_a_phone_that_missed_a_revision_stays_with_its_spot(bench):
    put_plan(bench.site, ELSEWHERE)
    bench.install("n1", 0, revision=1)
    bench.install("n2", 1, revision=1)
    assert [span[0] for span in spans(bench)] == ["n2"]


def test_replacing_moving_and_removing_each_close_a_span(bench):
    for pi, node in enumerate(PLACES):
        bench.install(node, pi)
    tasks = (Task("replace", "n1"), Task("move", "n4", from_node="n2"), Task("remove", "n3"))
    put_plan(bench.site, {"n1": PLACES["n1"], "n4": (10, 0)}, standing=["n1"], revision=2, work_order=tasks)
    assert {node: (stop["action"], stop["state"]) for node, stop in bench.stops().items()} == {
        "base": ("add", "todo"),
        "n1": ("replace", "mounted"),
        "n4": ("move", "todo"),
        "n3": ("remove", "todo"),
    }

    bench.act("pair", node="n1", code=bench.pis[3].code)
    bench.install("n4", 1)
    bench.act("remove", node="n3", revision=bench.stops()["n3"]["revision"])
    assert spans(bench) == [
        ("n1", "pi-0001", 1001, 1004),
        ("n2", "pi-0002", 1002, 1005),
        ("n3", "pi-0003", 1003, 1006),
        ("n1", "pi-0004", 1004, None),
        ("n4", "pi-0002", 1005, None),
    ]
    assert bench.get("/status")["stops"]["done"] == 3


def test_a_move_done_with_a_spare_leaves_the_old_pi_to_be_removed(bench):
    bench.install("n2", 0)
    put_plan(bench.site, {"n4": (10, 0)}, revision=2, work_order=(Task("move", "n4", from_node="n2"),))
    bench.install("n4", 1)
    assert (bench.stops()["n2"]["action"], bench.stops()["n2"]["state"]) == ("remove", "todo")


def test_actions_count_in_the_order_in_which_they_happened_and_undo_restores(bench):
    later = bench.install("n1", 1, time_s=900)
    bench.install("n1", 0, time_s=800)
    assert spans(bench) == [("n1", "pi-0001", 800, 900), ("n1", "pi-0002", 900, None)]

    bench.act("undo", action=later["id"])
    assert spans(bench) == [("n1", "pi-0001", 800, None)]
    assert (bench.config(0).node, bench.config(1).node) == ("n1", None)


def test_positions_stay_put_when_a_new_map_moves_the_origin(bench, tmp_path):
    bench.install("n1", 0)
    wider = write_site(tmp_path, area=shapely.box(-60, -30, 160, 30))
    with closing(Bench(wider)) as again:
        again.act(
            "install",
            node="n2",
            code=again.pis[1].code,
            position={"x_m": 20, "y_m": 5, "accuracy_m": 1, "origin": bench.site.frame.origin},
        )
        places = [(each.position.x_m, each.position.y_m) for each in again.evidence().installations]
    assert places == [pytest.approx((-70, 5), abs=0.01), pytest.approx((-30, 5), abs=0.01)]


@pytest.mark.parametrize(
    "statement", ["delete from reports", "update actions set node = 'n2'", "delete from spots"]
)
def test_evidence_cannot_be_changed(bench, statement):
    bench.install("n1", 0)
    bench.controller.ingest.take([batch("pi-0001", report(1))])
    with (
        closing(sqlite3.connect(bench.store.connection.path)) as outsider,
        pytest.raises(sqlite3.IntegrityError),
    ):
        outsider.execute(statement)


def test_a_simulated_record_stays_simulated_and_keeps_its_own_time(bench):
    bench.now_s = 4321.0
    bench.controller.ingest.take([batch("pi-0001", report(1), simulated=True), batch("pi-0002", report(1))])
    with Store(bench.site.folder) as store:
        evidence = evidence_in(store, bench.site)
    assert (evidence.simulated, evidence.now_s) == (True, 4321.0)


def test_a_later_migration_runs_once_and_an_older_program_then_refuses(tmp_path, monkeypatch):
    Store(tmp_path).close()
    with monkeypatch.context() as patch:
        patch.setattr(
            database, "MIGRATIONS", (*database.MIGRATIONS, lambda db: db.execute("create table more (x)"))
        )
        Store(tmp_path).close()
        with Store(tmp_path) as store:
            assert store.connection.rows("select * from more") == []

    with pytest.raises(InputError, match="newer meshproof"):
        Store(tmp_path)


def test_a_damaged_or_foreign_file_is_named_and_left_alone(tmp_path):
    path = tmp_path / "meshproof.db"
    with closing(sqlite3.connect(path)) as foreign:
        foreign.execute("create table recipes (name)")
    with pytest.raises(InputError, match="some other program's database"):
        Store(tmp_path)

    path.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match=r"meshproof\.db: is damaged"):
        Store(tmp_path)
    assert path.read_bytes() == b"not a database" * 100
