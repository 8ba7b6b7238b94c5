"""The urgent lane, on a real agent in virtual time."""

import pytest

from agent.hardware import Sight
from agent.protocol import URGENT, Config, Detection, Frame
from agent.uplink.urgent import MOST_UNSENT
from tests.agent.rig import START_S, run_config

OPEN = Config(id="survey-1", mode="survey", start_s=0, urgent_interval_s=0.5)


def see(rig):
    now_s = rig.clock.now_s
    detection = Detection(time_s=now_s, bearing_deg=10, size_deg=2, score=1, label="motion", track=1)
    rig.camera.sight = Sight("ok", [(now_s - 0.1, now_s)], [detection])
    return rig.clock.time_s()


def sightings(rig):
    """By its time: when each was first sent, and whether by the urgent lane."""
    sent = {}
    for batch, sent_s in zip(rig.uplink.batches, rig.uplink.sent_s, strict=True):
        for report in (each for each in batch.reports if each.body.kind == "detections"):
            for detection in report.body.detections:
                sent.setdefault(round(detection.time_s, 3), (sent_s, batch.stream.startswith(URGENT)))
    return sent


def count_made(rig):
    return sum(len(each.body.detections) for each in rig.reports("detections"))


def test_without_being_asked_a_detection_waits_for_the_round(rig):
    rig.run(1)
    seen_s = see(rig)
    rig.run(12)

    assert sightings(rig) == {seen_s: (START_S + 10, False)}
    assert not (rig.folder / "urgent.db").exists()


def test_a_detection_overtakes_an_hours_backlog_and_is_reported_once(rig):
    rig.tell(OPEN)
    rig.run(1)
    rig.uplink.connected = False
    rig.run(3600)
    rig.uplink.connected = True
    seen_s = see(rig)
    rig.run(0.01)

    assert sightings(rig) == {round(seen_s, 3): (seen_s, True)}
    assert rig.agent.unsent > 900
    rig.run(60)
    assert (count_made(rig), rig.agent.unsent) == (1, 0)


def test_what_was_watched_goes_with_what_was_seen(rig):
    rig.tell(OPEN)
    rig.run(1)
    see(rig)
    rig.run(12)

    (report,) = rig.reports("detections")
    assert (len(report.body.watched), len(report.body.detections)) == (1, 1)


def test_an_unanswered_lane_fills_no_further_and_outlives_a_reboot(rig):
    rig.tell(OPEN)
    rig.run(1)
    rig.uplink.answers = False
    for _ in range(MOST_UNSENT + 1):
        see(rig)
        rig.run(0.5)
    rig.reboot()
    rig.uplink.batches, rig.uplink.sent_s, rig.uplink.answers = [], [], True
    rig.run(25)

    assert sorted(is_urgent for _, is_urgent in sightings(rig).values()) == [False] + [True] * MOST_UNSENT
    assert (count_made(rig), rig.agent.unsent) == (MOST_UNSENT + 1, 0)


def test_it_keeps_to_the_nodes_slots(rig):
    frame = Frame(slots=10, slot_ms=30, guard_ms=5, send_slots=[7])
    rig.tell(run_config(start_s=0, frame=frame, urgent_interval_s=0.5))
    rig.run(1)
    seen_s = see(rig)
    rig.run(1)

    ((sent_s, is_urgent),) = sightings(rig).values()
    assert is_urgent and sent_s - seen_s < 0.8
    assert (sent_s - START_S) * 1000 % 300 == pytest.approx(216, abs=1)


def test_opening_it_is_no_new_config(rig):
    rig.tell(run_config(start_s=0))
    rig.run(2)
    reports = len(rig.reports())
    rig.tell(run_config(start_s=0, urgent_interval_s=0.5))
    rig.run(2)

    assert (len(rig.reports()), rig.agent.pending_config) == (reports, None)
