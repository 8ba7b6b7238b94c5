"""Backups, atomic files, clones and losses, where no broker is involved."""

import json
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from click.testing import CliRunner

from agent import protocol
from agent.uplink.outbox import Outbox
from controller.credentials import Credentials
from controller.ingest import inbox
from controller.ingest.clones import Clones
from controller.report import write_report
from controller.store import Store
from controller.verification import verify
from meshproof.cli import main
from planner.formats.plan.plan_file import read_plan
from tests.controller.serving import DEADLINE_S, wait_for
from tests.controller.sites import batch, evidence_in, report
from tests.support import PROJECT

PI = "pi-0001"
REWRITER = """
import itertools, sys
from planner.formats.site.load import load_site
from tests.controller.sites import put_plan
site = load_site(sys.argv[1])
for count in itertools.cycle((200, 300)):
    put_plan(site, {f"n{number}": (number / 10, 0) for number in range(1, count)})
"""


def run(*words):
    return CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


def test_a_backup_taken_during_a_commit_restores_what_was_committed(bench, tmp_path_factory):
    bench.install("n1", 0)
    bench.controller.ingest.take([batch(PI, report(1), report(2))])
    before, spare = bench.evidence(), tmp_path_factory.mktemp("spare laptop")
    with bench.store.connection.writing():
        bench.store.reports.add(PI, "stream", [report(3)], 0)
        result = run("backup", bench.site.path, "-o", spare / "meshproof.db", "--keys", spare / "keys")

    assert "with 2 reports" in result.output
    assert sorted(path.name for path in spare.iterdir()) == ["keys", "meshproof.db"]
    with Store(spare, bench.clock) as restored:
        assert evidence_in(restored, bench.site) == before
        assert restored.connection.rows("pragma journal_mode") == [("wal",)]
    assert all(path.stat().st_mode & 0o077 == 0 for path in spare.rglob("*"))
    keys = Credentials(spare)
    assert (keys.devices(), keys.ca_pem) == (bench.pis, bench.credentials.ca_pem)


@pytest.mark.parametrize(
    ("words", "sentence"),
    [
        (["backup", "-o", "meshproof.db"], "exists already"),
        (["backup", "-o", "nowhere/copy.db"], "cannot be written"),
        (["backup", "-o", "copy.db", "--keys", "keys"], "exists already"),
        (["backup", "other.toml", "-o", "copy.db"], "no such site file"),
        (["revoke", "--device", PI, "--device", "pi-9999"], "no such Pi"),
        (["replan", "--time-limit", "nan"], "not a number of seconds"),
        (["revoke"], "Say what to revoke"),
    ],
)
def test_a_mistake_gets_a_sentence_and_changes_nothing(bench, monkeypatch, words, sentence):
    monkeypatch.chdir(bench.site.folder)
    before = set(bench.site.folder.rglob("*"))
    result = run(*words)
    assert (result.exit_code, sentence in result.stderr) == (2, True)
    assert (set(bench.site.folder.rglob("*")), bench.credentials.admits(PI)) == (before, True)


def test_a_damaged_record_is_not_backed_up(bench, tmp_path_factory):
    other = tmp_path_factory.mktemp("damaged")
    shutil.copy(bench.site.path, other)
    run("backup", bench.site.path, "-o", record := other / "meshproof.db")
    record.write_bytes(record.read_bytes()[:-8192] + b"\xff" * 8192)

    result = run("backup", other, "-o", other / "copy.db")
    assert (result.exit_code, "is damaged" in result.stderr, list(other.glob("*copy*"))) == (2, True, [])


def test_a_plan_is_whole_while_it_is_rewritten_and_after_its_writer_is_killed(bench):
    sizes = []

    def has_changed_often():
        for _ in range(50):
            size = len(json.loads(bench.site.plan_path.read_bytes())["features"])
            sizes.extend([size] if sizes[-1:] != [size] else [])
        return len(sizes) > 4

    with subprocess.Popen([sys.executable, "-c", REWRITER, bench.site.path], cwd=PROJECT) as writer:
        try:
            wait_for(has_changed_often)
        finally:
            writer.kill()
    assert writer.returncode == -signal.SIGKILL
    assert len(read_plan(bench.site.plan_path, bench.site).nodes) in (200, 300)


@pytest.mark.parametrize(
    ("arrivals", "cloned"),
    [
        ("a1 a2 b1 b2 c1", False),  # reboots
        ("a1 b1 a2 c1", False),  # what a full card kept, sent later
        ("a1 b1 b5 a2 b2 c1", False),
        ("a1 b1 a2 b2", True),
        ("a1 b1 c1 a2 b2", True),
    ],
)
def test_only_runs_that_take_turns_prove_a_clone(arrivals, cloned):
    clones = Clones()
    reports = [
        report(1, time_s=int(word[1])).model_copy(update={"boot": word[0]}) for word in arrivals.split()
    ]
    assert any([clones.is_proof(PI, "stream", each) for each in reports]) == cloned  # noqa: C419


def test_a_clone_fails_its_node_until_that_is_paired_afresh(bench):
    def presence():
        verification = verify(bench.site, bench.store.adopt(bench.site).plan, bench.evidence())
        return verification.by_name["presence"].findings["n1"].verdict

    bench.install("n1", 0)
    bench.controller.ingest.take([batch(PI, report(1))])
    assert presence() == "pass"
    bench.controller.ingest.take([batch(PI, report(1, time_s=5))])
    assert presence() == "fail"

    bench.act("pair", node="n1", code=bench.pis[1].code)
    bench.controller.ingest.take([batch(bench.pis[1].device, report(1, time_s=bench.now_s))])
    assert presence() == "pass"


def test_what_outboxes_dropped_and_what_was_set_aside_is_counted_in_the_report(bench, tmp_path):
    dropped = 0
    for name in ("first.db", "after a corrupt one.db"):
        with closing(Outbox(tmp_path / name, limit_bytes=2000, durable=False)) as outbox:
            outbox.add([report(1)] * 30)
            outbox.remove([30])
            outbox.add([report(1, protocol.Status(camera="ok", dropped_reports=outbox.dropped))])
            sent = protocol.Batch(device=PI, stream=outbox.stream, reports=outbox.oldest(10_000))
            bench.controller.ingest.take([(protocol.reports_topic(PI), sent.model_dump_json().encode())])
            dropped += 30 - len(sent.reports)
    bench.controller.ingest.take([(protocol.reports_topic(PI), b"{")])

    plan, evidence = bench.store.adopt(bench.site).plan, bench.evidence()
    page = write_report(verify(bench.site, plan, evidence), tmp_path).read_text()
    row = {"pi": PI, "missing": dropped + 2, "dropped": dropped, "outboxes_replaced": 1, "cloned": False}
    losses = json.loads((tmp_path / "report.json").read_text())["losses"]
    assert (dropped > 30, losses) == (True, {"pis": [row], "set_aside": {"malformed": 1}})
    assert f"<td>{dropped}</td>" in page
    assert "1 malformed." in page


def test_the_inbox_is_bounded_and_holds_a_repeated_message_once(monkeypatch):
    monkeypatch.setattr(inbox, "WAITING_BYTES", 3 * (inbox.OVERHEAD_BYTES + 1))
    taken = []
    waiting = inbox.Inbox(lambda messages: taken.append(b"".join(payload for _, payload in messages)))
    for turn in (b"abacd", b"d"):
        for letter in turn:
            waiting.put("topic", bytes([letter]))
        assert not waiting.work()
    assert taken == [b"bac", b"d"]


def test_a_pi_that_floods_leaves_room_for_the_others():
    topics = []
    waiting = inbox.Inbox(lambda messages: topics.extend(topic for topic, _ in messages))
    for number in range(100):
        waiting.put("wild", bytes([number]) * 2**20)
    waiting.put("tame", bytes(2**20))
    while waiting.work():
        pass
    assert topics == ["wild"] * 4 + ["tame"]


def test_pages_read_the_record_while_a_commit_is_under_way(bench):
    with ThreadPoolExecutor(1) as other_thread, bench.store.connection.writing():
        bench.store.reports.add(PI, "stream", [report(1)], 0)
        seen = other_thread.submit(bench.store.reports.total).result(DEADLINE_S)
        assert (seen, bench.store.reports.total()) == (0, 1)
