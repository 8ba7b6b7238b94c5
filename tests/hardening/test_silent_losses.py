"""The record, the keys or the right time go missing under a real `serve`, and it is said at once."""

import queue
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from agent import protocol
from controller.credentials import Credentials
from controller.store import Store
from tests.controller.recorded_field import run
from tests.controller.serving import Served, wait_for
from tests.controller.sites import batch, put_plan, report, write_site
from tests.support import wrong_clock

YEAR_S = 365 * 86_400


@pytest.fixture
def site(tmp_path):
    site = write_site(tmp_path)
    put_plan(site)
    return site


@pytest.fixture
def entry(site):
    return Credentials(site.folder).issue(2)[1]


def reports_in(path):
    with closing(sqlite3.connect(path)) as record:
        return record.execute("select count(*) from reports").fetchone()[0]


def fifty(pi):
    return batch(pi.device, *map(report, range(1, 51)))


def trouble_about(served, words):
    return wait_for(lambda: [each for each in served.get("/status")["troubles"] if words in each])[0]


@pytest.mark.parametrize("is_moved", [False, True])
def test_with_the_record_gone_nothing_is_acknowledged_and_what_it_held_is_rescued(site, entry, is_moved):
    record, moved = site.folder / "meshproof.db", site.folder / "elsewhere.db"
    with Served(site) as served, served.pi(entry) as pi:
        pi.deliver(fifty(pi))
        if is_moved:
            record.rename(moved)
        else:
            record.unlink()

        pi.client.publish(*batch(pi.device, report(51)))
        assert "deleted, moved or replaced" in trouble_about(served, "meshproof-rescued-")
        with pytest.raises(queue.Empty):
            while 51 not in pi.next_on(protocol.ack_topic(pi.device), 2)["sequences"]:
                pass

        if is_moved:
            moved.rename(record)
            assert pi.deliver(batch(pi.device, report(51)))["sequences"] == [51]
            wait_for(lambda: served.get("/status")["troubles"] == [])

    assert [reports_in(path) for path in site.folder.glob("meshproof-rescued-*.db")] == [50]


def test_with_the_journal_deleted_a_backup_is_still_whole(site, entry):
    with Served(site) as served, served.pi(entry) as pi:
        pi.deliver(fifty(pi))
        (site.folder / "meshproof.db-wal").unlink()

        assert "50 reports" in run("backup", site.path, "-o", site.folder / "copy.db").stdout
        pi.deliver(batch(pi.device, report(51)))
    assert reports_in(site.folder / "meshproof.db") == 51


def test_a_journal_deleted_after_a_crash_is_not_passed_over(site, entry):
    with Served(site) as served, served.pi(entry) as pi:
        pi.deliver(fifty(pi))
        served.process.kill()
    (site.folder / "meshproof.db-wal").unlink()

    result = run("backup", site.path, "-o", site.folder / "copy.db")
    assert (result.exit_code, "meshproof.db-wal: is missing" in result.stderr) == (2, True)


def test_lost_keys_are_named_with_the_way_back_and_no_id_is_issued_twice(site, entry, tmp_path_factory):
    keys, kept = site.folder / "keys", tmp_path_factory.mktemp("stick") / "keys"
    with Served(site) as served:
        served.post("/actions", {"id": "a", "kind": "install", "node": "n1", "code": entry.code})
    keys.rename(kept)

    with Served(site) as served:
        assert "put the earlier keys folder in its place" in trouble_about(served, entry.device)
        assert "has been lost or replaced" in served.log.read_text()
    result = run("provision", site.path, "--out", site.folder / "crate", "--count", 2)
    assert "has been lost or replaced" in result.stderr
    assert Credentials(site.folder).issued_ids().isdisjoint({"pi-0001", "pi-0002"})

    shutil.rmtree(keys)
    kept.rename(keys)
    with Served(site) as served, served.pi(entry) as pi:
        pi.deliver(batch(pi.device, report(1)))
        assert served.get("/status")["troubles"] == []


def test_a_moment_on_a_clock_a_year_ahead_is_undone_by_the_next_start(site):
    with Served(site, environment=wrong_clock("+1y")), Store(site.folder) as store:
        assert wait_for(lambda: store.extent().listened_until_s) > time.time() + 0.9 * YEAR_S

    with Served(site) as served:
        status = served.get("/status")
    assert (status["now_s"], status["troubles"]) == (pytest.approx(time.time(), abs=600), [])
    assert status["phase"]["start_s"] <= status["now_s"]


def test_a_rehearsals_record_that_ends_in_the_future_blames_no_clock(site):
    ahead_s = time.time() + 500
    with Store(site.folder, lambda: ahead_s) as store:
        store.mark_simulated()
        store.time.note_listening(ahead_s, without_a_break=False)

    with Served(site) as served:
        status = served.get("/status")

    assert status["now_s"] >= ahead_s
    assert status["troubles"] == []
    assert "clock" not in served.log.read_text()


def test_with_reports_from_a_year_ahead_the_way_back_is_a_flag_and_loses_none(site, entry):
    with Served(site, environment=wrong_clock("+1y")) as served, served.pi(entry) as pi:
        pi.deliver(fifty(pi))

    with Served(site) as served:
        assert "--reset-clock" in trouble_about(served, "behind the site's")

    for options in (["--reset-clock"], []):
        with Served(site, *options) as served:
            status = served.get("/status")
        assert status["now_s"] == pytest.approx(time.time(), abs=600)
        assert (status["troubles"], status["reports"]) == ([], 50)
