"""A released record migrates and is compacted whole, even by a process that is killed in the middle."""

import math
import shutil
import signal
import sqlite3
from contextlib import closing

import pytest

import meshproof
from controller.store import Store, compaction
from tests.compatibility.released import lay_out_finished_site
from tests.compatibility.test_finished_site import RELEASED_REPORTS, assert_verdicts_are_as_released
from tests.controller.serving import DEADLINE_S
from tests.forked import start_module

REPORTS = (
    "select id, device, stream, sequence, kind, received_s, cast(report as blob) from reports order by id"
)
OTHER_TABLES = ("revisions", "spots", "phases", "actions", "photos", "set_aside", "counts", "clones")


def rows_in(folder, query):
    with closing(sqlite3.connect(folder / "meshproof.db")) as record:
        return record.execute(query).fetchall()


def die(folder, statement):
    """The exit status, and the statements that wrote."""
    with (folder / "said").open("w") as said:
        process = start_module("tests.compatibility.dying", [folder, statement], stdout=said, stderr=said)
        return process.wait(DEADLINE_S), (folder / "said").read_text().splitlines()


def assert_is_whole(folder, released):
    with Store(folder) as store:
        extent = store.extent()
        own = (store.filing.between(device, -math.inf, math.inf, extent) for device in store.filing.devices())
        stored = sorted((*row[:5], row.received_s, row.text) for rows in own for row in rows)

    assert stored == rows_in(released, REPORTS)
    assert rows_in(folder, "pragma integrity_check") == [("ok",)]
    for table in OTHER_TABLES:
        columns = ", ".join(f"[{name}]" for _, name, *_ in rows_in(released, f"pragma table_info({table})"))
        query = f"select {columns} from {table}"
        assert rows_in(folder, query) == rows_in(released, query), table


@pytest.fixture
def released(tmp_path):
    lay_out_finished_site(tmp_path / "released")
    return tmp_path / "released"


def test_a_compacted_record_has_every_byte_and_gives_the_released_verdicts(released, tmp_path):
    folder = shutil.copytree(released, tmp_path / "site")
    assert die(folder, 0)[0] == 0

    assert len(rows_in(folder, REPORTS)) < len(rows_in(released, REPORTS)) / 10
    assert_is_whole(folder, released)
    for revision in RELEASED_REPORTS:
        assert_verdicts_are_as_released(meshproof.load_site(folder), revision)


def test_a_kill_at_any_stage_loses_nothing_and_the_next_run_goes_on(released, tmp_path, monkeypatch):
    _, statements = die(shutil.copytree(released, tmp_path / "unharmed"), 0)
    migrated = statements.index("commit") + 1
    stages = ["drop trigger reports_no_update", "create index filing", "pragma user_version", "commit"]
    stages += ["insert or ignore into hours", "insert into pack_contents", "delete from detection_spans"]
    fatal = [next(n for n, each in enumerate(statements, 1) if each.startswith(stage)) for stage in stages]
    monkeypatch.setattr(compaction, "KEPT_PLAIN", 1)

    for statement in [*fatal, (migrated + len(statements)) // 2, len(statements)]:
        folder = shutil.copytree(released, tmp_path / f"killed-{statement}")
        assert die(folder, statement)[0] == -signal.SIGKILL
        assert (rows_in(folder, "pragma user_version") == [(3,)]) == (statement <= migrated)
        assert_is_whole(folder, released)

        with Store(folder, lambda: math.inf) as store:
            assert compaction.compact(store).reports > 0
        assert_is_whole(folder, released)
    assert_verdicts_are_as_released(meshproof.load_site(folder), 2)
