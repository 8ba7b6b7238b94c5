import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest

from agent.errors import SetupError
from agent.protocol import ClockState, Report, Status
from agent.uplink.outbox import Outbox
from tests.support import PROJECT

REPORT = Report(
    sequence=1, boot="b", time_s=1, monotonic_s=1, clock=ClockState(synced=False), body=Status(camera="ok")
)
WRITER = """
import pathlib, sys
from agent.uplink.outbox import Outbox
from tests.agent.uplink.test_outbox import REPORT
outbox = Outbox(pathlib.Path(sys.argv[1]))
while True:
    outbox.add([REPORT] * 3)
    print(outbox.last_sequence, flush=True)
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "outbox.db"


def sequences(outbox):
    return [report.sequence for report in outbox.oldest(10**9)]


def test_numbering_goes_on_after_it_is_emptied_and_reopened(path):
    with closing(Outbox(path)) as first:
        first.add([REPORT] * 3)
        first.remove([1, 2, 3, 3, 99, -1, 2**70])

    with closing(Outbox(path)) as second:
        second.add([REPORT])
        assert (second.stream, sequences(second), len(second)) == (first.stream, [4], 1)


def test_it_drops_the_oldest_and_counts_them(path):
    with closing(Outbox(path, limit_bytes=2000, durable=False)) as outbox:
        for _ in range(500):
            outbox.add([REPORT])

    with closing(Outbox(path)) as outbox:
        assert 0 < len(outbox) < 20
        assert sequences(outbox) == list(range(outbox.dropped + 1, 501))
    assert path.stat().st_size < 20_000


def test_a_batch_fits_its_limit_but_is_never_empty(path):
    size = len(REPORT.model_dump_json(exclude_none=True))
    with closing(Outbox(path)) as outbox:
        outbox.add([REPORT] * 5)
        assert [len(outbox.oldest(limit)) for limit in (1, 3 * size, 4 * size - 1)] == [1, 3, 3]


def test_a_killed_writer_loses_nothing_that_it_had_stored(path):
    with subprocess.Popen(
        [sys.executable, "-c", WRITER, path], stdout=subprocess.PIPE, cwd=PROJECT
    ) as writer:
        stored = [int(writer.stdout.readline()) for _ in range(10)][-1]
        writer.send_signal(signal.SIGKILL)

    with closing(Outbox(path)) as outbox:
        assert outbox.last_sequence >= stored
        assert sequences(outbox) == list(range(1, outbox.last_sequence + 1))


def spoil_with(statement):
    def spoil(path):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(statement)

    return spoil


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path.write_bytes(b"not a database" * 100),
        lambda path: path.write_bytes(path.read_bytes()[:5000]),
        lambda path: path.write_bytes(path.read_bytes()[:4096].ljust(path.stat().st_size, b"\xff")),
        spoil_with("UPDATE reports SET json = '{torn'"),
        spoil_with("DELETE FROM stream"),
        spoil_with("DROP TABLE reports"),
        spoil_with("PRAGMA user_version = 2"),
    ],
)
def test_a_corrupt_one_is_set_aside_and_a_new_stream_begins(path, spoil):
    with closing(Outbox(path)) as old:
        old.add([REPORT] * 100)
    spoil(path)

    with closing(Outbox(path)) as outbox:
        assert sequences(outbox) == []
        outbox.add([REPORT])
        assert (sequences(outbox), outbox.stream != old.stream) == ([1], True)
        (aside,) = path.parent.glob("outbox.db.corrupt-????????")
        assert aside.name in outbox.problem


def test_a_full_card_is_reported_and_reports_go_on(hosts):
    host = hosts.add()
    host.sh("mkdir /run/card; mount -t tmpfs -o size=100k tmpfs /run/card")
    script = WRITER.replace("while True", "while not outbox.problem") + "print(len(outbox), outbox.problem)"
    command = host.command(
        "env", f"PYTHONPATH={PROJECT}", sys.executable, "-c", script, "/run/card/outbox.db"
    )
    last = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()[-1]

    assert last.startswith("3 The outbox cannot be written (database or disk is full)")


def test_two_agents_cannot_share_one(path):
    with closing(Outbox(path)), pytest.raises(SetupError, match="another agent"):
        Outbox(path)
