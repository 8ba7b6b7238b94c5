"""From messages to the record, and from the plan to each device's config."""

import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent import protocol
from controller.store import Store
from planner.model.timetable import Schedule, TdmaFrame, Transmission
from tests.controller.sites import PLACES, Bench, batch, probes, put_plan, report, write_site

PI = "pi-0001"


def acks(bench):
    return [json.loads(text)["sequences"] for topic, text in bench.published if topic.endswith("/ack")]


def stored(bench):
    return [(each.device, each.report.sequence) for each in bench.evidence().reports]


def test_a_report_is_on_the_disk_before_its_ack_leaves(tmp_path):
    class Watchful(Bench):
        def publish(self, topic, payload, retain=False):
            if topic.endswith("/ack"):
                with Store(tmp_path) as other:
                    self.published.append(other.reports.total())

    bench = Watchful(write_site(tmp_path))
    bench.controller.ingest.take([batch(PI, report(1), report(2))])
    bench.close()
    assert bench.published == [2]


def test_a_packed_batch_is_stored_as_any_other_and_a_damaged_one_is_set_aside(bench):
    topic, payload = batch(PI, report(1))
    packed = protocol.packed(payload.decode())
    spoilt = [packed[:-9], packed[:9] + bytes(20), protocol.packed(payload.decode() + " " * 2**21)]
    bench.controller.ingest.take([(topic, each) for each in (*spoilt, packed)])

    assert (stored(bench), acks(bench)) == ([(PI, 1)], [[1]])
    assert bench.evidence().set_aside == (("malformed", 3),)


def test_however_batches_repeat_and_overlap_each_report_is_stored_once(bench):
    sent = set()

    @given(st.lists(st.lists(st.integers(1, 60), max_size=8), max_size=4))
    def send(batches):
        bench.controller.ingest.take([batch(PI, *map(report, numbers)) for numbers in batches])
        sent.update(number for numbers in batches for number in numbers)
        assert sorted(stored(bench)) == [(PI, number) for number in sorted(sent)]

    send()
    assert bench.store.rejected_counts() == {"replayed": sum(map(len, acks(bench))) - len(sent)}


def test_a_cloned_card_is_named_and_both_reports_are_kept(bench):
    bench.controller.ingest.take([batch(PI, report(1)), batch(PI, report(1, time_s=5))])
    ((detail, payload),) = bench.store.connection.rows("select detail, payload from set_aside")
    assert f"is the card of {PI} cloned?" in detail
    assert protocol.Report.model_validate_json(payload).time_s == 5
    assert [each.report.time_s for each in bench.evidence().reports] == [1000]


GOOD = batch(PI, report(9))[1]
BAD = {
    "not json": ("malformed", protocol.reports_topic(PI), b"\xff\x00{"),
    "deep": ("malformed", protocol.reports_topic(PI), b"[" * 100_000),
    "future version": ("malformed", protocol.reports_topic(PI), GOOD.replace(b'"version":1', b'"version":2')),
    "huge sequence": ("malformed", *batch(PI, report(2**70))),
    "bad presence": ("malformed", protocol.online_topic(PI), b"maybe"),
    "too long": ("oversized", protocol.reports_topic(PI), GOOD + b" " * 2**20),
    "never issued": ("stranger", *batch("pi-9999", report(1))),
    "another's name": ("stranger", protocol.reports_topic("pi-0002"), GOOD),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_message_is_counted_and_set_aside_and_ingest_goes_on(bench, case):
    reason, topic, payload = BAD[case]
    bench.controller.ingest.take([(topic, payload), batch(PI, report(1))])
    assert bench.get("/status")["set_aside"] == {reason: 1}
    assert (stored(bench), acks(bench)) == ([(PI, 1)], [[1]])


def test_one_bad_report_does_not_hold_up_its_outbox(bench):
    topic, payload = batch(PI, report(1), report(2, time_s=77.5), report(3))
    bench.controller.ingest.take([(topic, payload.replace(b"77.5", b"NaN"))])
    assert (stored(bench), acks(bench)) == ([(PI, 1), (PI, 3)], [[1, 3, 2]])
    assert bench.store.rejected_counts() == {"malformed": 1}


def test_a_full_disk_acknowledges_nothing_and_says_so(bench):
    large = batch(PI, report(1, probes(["pi-0002"], 1000, range(5000))))
    bench.store.connection.rows("pragma max_page_count = 1")
    bench.controller.ingest.take([large])
    assert acks(bench) == []
    assert "disk is full" in bench.get("/status")["troubles"][0]

    bench.store.connection.rows("pragma max_page_count = 100000")
    bench.controller.ingest.take([large])
    assert (acks(bench), bench.get("/status")["troubles"]) == ([[1]], [])
    assert bench.controller.live.heard_by("pi-0002")[PI].probes == 5000


@pytest.mark.parametrize(("value", "kept"), [(b'["a"]', ["a"]), (b"NaN", None)])
def test_a_newer_agents_field_is_kept_if_it_is_json(bench, value, kept):
    topic, payload = batch(PI, report(1))
    bench.controller.ingest.take([(topic, payload.replace(b'"boot":', b'"newer":%b,"boot":' % value))])
    ((text,),) = bench.store.connection.rows("select report from reports")
    assert (json.loads(text).get("newer"), bench.evidence().reports[0].report) == (kept, report(1))


@pytest.fixture
def scheduled(bench):
    plan = put_plan(bench.site)
    nodes = tuple(
        replace(node, awake=(1,), radio_awake=(1, 2)) if node.id == "n1" else node for node in plan.nodes
    )
    frame = TdmaFrame(
        slots=3, slot_ms=30, guard_ms=5, transmissions=[Transmission(slot=2, sender="n1", receiver="base")]
    )
    put_plan(bench.site, nodes=nodes, schedule=Schedule(slots=4, slot_s=20), tdma=frame)
    bench.install("n1", 0)
    return bench


def test_a_run_gives_each_device_its_own_slots_and_a_spare_none(scheduled):
    assert (scheduled.config(0).mode, scheduled.config(0).epoch, scheduled.config(0).frame) == (
        "survey",
        None,
        None,
    )
    phase = scheduled.post("/mode", {"mode": "run", "report_interval_s": 4})

    paired, spare = scheduled.config(0), scheduled.config(1)
    assert (paired.id, paired.start_s, paired.report_interval_s) == (
        phase["config_id"],
        scheduled.now_s + 10,
        4,
    )
    assert (paired.epoch.camera_slots, paired.epoch.radio_slots, paired.frame.send_slots) == (
        [1],
        [1, 2],
        [2],
    )
    assert (spare.node, spare.epoch, spare.frame.send_slots) == (None, None, [])


def test_a_new_revision_ends_the_run_after_every_sleeper_has_woken(scheduled):
    scheduled.post("/mode", {"mode": "run"})
    scheduled.now_s += 100
    put_plan(scheduled.site, {**PLACES, "n4": (0, -20)})
    last = scheduled.evidence().mode_changes[-1]
    assert (last.mode, last.revision, last.start_s) == ("survey", 3, scheduled.now_s + 80 + 10)
    assert scheduled.get("/status")["mode"] == "run"


def test_a_phase_that_never_began_is_no_evidence(bench):
    bench.post("/mode", {"mode": "run"})
    bench.now_s += 1
    bench.post("/mode", {"mode": "survey"})
    assert [phase.mode for phase in bench.evidence().mode_changes] == ["survey", "survey"]


def test_a_device_that_is_behind_is_told_again_but_not_flooded(bench):
    def told_after(wait_s, sequence, config_id):
        bench.now_s, bench.published = bench.now_s + wait_s, []
        bench.controller.ingest.take([batch(PI, report(sequence, config_id=config_id))])
        return protocol.config_topic(PI) in dict(bench.published)

    assert told_after(20, 1, "old")
    assert not told_after(1, 2, "old")
    assert not told_after(20, 3, bench.controller.order.config_id)


def test_sleep_is_not_silence_and_links_show_the_worse_direction(scheduled):
    scheduled.install("base", 1)
    one_way, other_way = probes(["pi-0002"], 1000), probes([PI], 1000, [0, 2, 4, 6, 9])
    scheduled.controller.ingest.take([batch(PI, report(1, one_way)), batch("pi-0002", report(1, other_way))])
    assert scheduled.get("/network")["links"] == [["base", "n1", 0.5, -60]]

    start_s = scheduled.post("/mode", {"mode": "run"})["start_s"]
    for after_s, presence in ((5, "asleep"), (25, "awake"), (65, "asleep"), (165, "silent")):
        scheduled.now_s = start_s + after_s
        assert scheduled.get("/network")["nodes"]["n1"]["presence"] == presence
