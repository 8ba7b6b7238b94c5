from itertools import pairwise

import pytest

from agent.hardware import Sight
from agent.protocol import Ack, Detection, Frame
from tests.agent.rig import EPOCH, START_S, run_config

FRAME = Frame(slots=10, slot_ms=30, guard_ms=5, send_slots=[2, 7])


def slot_and_offset_ms(time_s):
    return divmod((time_s - START_S - 60) * 1000 % 300, 30)


def test_a_new_pi_reports_at_once_and_stays_awake(rig):
    rig.run(25)

    first = rig.reports()[0]
    assert (first.time_s, first.config_id, first.body.battery_fraction) == (START_S, None, 0.5)
    assert rig.on_times("radio") == rig.on_times("camera") == [(0, 20)]
    assert [report.sequence for report in rig.reports()] == list(range(1, 8))
    assert rig.agent.unsent == 0


def test_the_epoch_starts_at_the_agreed_time(rig):
    rig.tell(run_config(epoch=EPOCH))
    rig.run(340)

    assert rig.on_times("camera") == [(0, 60), (90, 120), (210, 240), (330, 340)]
    assert rig.on_times("radio") == [(0, 60), (90, 150), (210, 270), (330, 340)]
    assert rig.reports()[0].body.pending_config == "run-1"
    assert all(
        (each.config_id == "run-1") == (each.body.start_s >= START_S + 60) for each in rig.reports("wake")
    )


def test_wake_reports_tile_the_time(rig):
    rig.tell(run_config(epoch=EPOCH))
    rig.run(340)

    wakes = rig.reports("wake")
    assert len(wakes) > 10
    assert all(later.body.start_s == pytest.approx(each.time_s, abs=1e-4) for each, later in pairwise(wakes))


def test_wake_times_are_the_hardwares_and_not_the_schedules(rig):
    rig.tell(run_config(start_s=0, epoch=EPOCH))
    rig.run(1)
    rig.camera.lag_s, rig.radio.lag_s = 4, 2
    rig.run(170)

    assert rig.on_times("camera")[0] == (pytest.approx(34, abs=0.25), 60)
    assert rig.on_times("radio")[0] == (pytest.approx(32, abs=0.25), 90)
    assert rig.reports("probes")[0].body.listening[0][0] >= START_S + 32


def test_asleep_it_neither_steps_nor_sends(rig):
    rig.tell(run_config(start_s=0, epoch=EPOCH))
    rig.run(91)
    before = rig.steps, len(rig.radio.sent), len(rig.uplink.batches)
    rig.run(58)

    assert (rig.steps - 1, len(rig.radio.sent), len(rig.uplink.batches)) == before


def test_probes_and_batches_keep_to_the_send_slots(rig):
    rig.tell(run_config(frame=FRAME))
    rig.run(160)

    probes = [slot_and_offset_ms(time_s) for time_s, _ in rig.radio.sent if time_s > START_S + 60]
    batches = [slot_and_offset_ms(time_s) for time_s in rig.uplink.sent_s if time_s > START_S + 60]
    assert 80 <= len(probes) <= 120
    assert len(batches) >= 10
    assert {slot for slot, _ in probes} == {2, 7}
    assert all(slot in (2, 7) and 5 <= into_ms <= 25 for slot, into_ms in probes + batches)


def test_a_step_too_late_for_its_slot_waits_for_the_next(rig):
    rig.tell(run_config(start_s=0, frame=FRAME, report_interval_s=1000))
    rig.run(5)
    sent = len(rig.radio.sent)
    rig.clock.now_s = rig.agent.step() + 0.025
    rig.agent.step()

    assert len(rig.radio.sent) == sent > 0
    rig.run(FRAME.slots * FRAME.slot_ms / 1000)
    assert len(rig.radio.sent) == sent + 1


def test_a_node_with_no_slots_sends_no_probes_but_reports(rig):
    rig.tell(run_config(start_s=0, frame=FRAME.model_copy(update={"send_slots": []})))
    rig.run(30)

    assert not rig.radio.sent
    assert rig.reports()[-1].time_s >= START_S + 20


def test_a_batch_is_sent_again_until_it_is_acknowledged(rig):
    rig.uplink.answers = False
    rig.run(25)
    rig.uplink.inbox.append(Ack(stream="another outbox", sequences=[1, 2, 3]))
    rig.run(1)
    assert [batch.reports[0].sequence for batch in rig.uplink.batches] == [1, 1, 1]
    assert rig.agent.unsent == 7

    rig.uplink.answers = True
    rig.run(10)
    assert rig.agent.unsent == 0


def test_reports_outlast_an_outage_and_a_reboot(rig):
    rig.uplink.connected = False
    rig.run(35)
    rig.reboot()
    rig.uplink.connected = True
    rig.run(5)

    reports = rig.reports()
    assert [each.sequence for each in reports] == list(range(1, len(reports) + 1))
    assert {each.boot for each in reports} == {"boot-1", "boot-1+"}
    assert rig.on_times("radio") == [(0, 35)]


def test_a_clock_step_leaves_a_report_on_one_time_scale(rig):
    rig.clock.offset_s, rig.clock.synced = 1000.0, False
    rig.run(5)
    seen = Detection(time_s=3.0, bearing_deg=10, size_deg=2, score=1, label="motion")
    rig.camera.sight = Sight("ok", [(1.0, 4.0)], [seen])
    rig.clock.offset_s, rig.clock.synced = START_S, True
    rig.run(6)

    early, probes, detections = (
        rig.reports()[0],
        rig.reports("probes")[0].body,
        rig.reports("detections")[0].body,
    )
    assert (early.clock.synced, early.time_s, early.monotonic_s) == (False, 1000, 0)
    assert all(START_S < time_s < START_S + 10 for time_s in probes.sent_times_s)
    assert (detections.watched, detections.detections[0].time_s) == (
        [(START_S + 1, START_S + 4)],
        START_S + 3,
    )


def test_a_crowd_and_a_long_interval_still_make_reports_that_fit_a_message(rig):
    rig.tell(run_config(start_s=0, probe_interval_s=0.01, report_interval_s=3600))
    rig.run(1)
    seen = Detection(
        time_s=3.0, bearing_deg=10, size_deg=2, score=1, label="motion", track=1, elevation_deg=-9
    )
    rig.camera.sight = Sight("ok", [(1.0, 4.0)], [seen] * 12_000)
    rig.run(70)

    assert sum(len(report.body.detections) for report in rig.reports("detections")) == 12_000
    assert max(len(batch.model_dump_json()) for batch in rig.uplink.batches) < 256_000


def test_a_dark_camera_is_not_nothing_seen(rig):
    rig.run(1)
    rig.camera.sight = Sight("dark")
    rig.run(10)

    assert rig.reports("status")[-1].body.camera == "dark"
    assert not rig.reports("detections")


@pytest.mark.parametrize(
    ("slot_s", "has_rtc", "halts"), [(600, True, [1140]), (600, False, []), (100, True, [])]
)
def test_only_a_long_sleep_halts_and_only_once_the_config_is_confirmed(rig, slot_s, has_rtc, halts):
    rig.power.has_rtc = has_rtc
    rig.tell(run_config(epoch=EPOCH.model_copy(update={"slot_s": slot_s})))
    rig.run(60 + 4 * slot_s)
    rig.run(10)

    assert rig.power.halts == pytest.approx(halts)


def test_a_backlog_leaves_in_batches_that_start_small_and_grow_while_answers_are_prompt(rig):
    rig.uplink.connected = False
    rig.run(5000)
    rig.uplink.connected = True
    rig.run(5)

    first, second, third = (len(batch.reports) for batch in rig.uplink.batches[:3])
    assert (second / first, third / first) == pytest.approx((2, 4), rel=0.1)
    assert rig.agent.unsent == 0
