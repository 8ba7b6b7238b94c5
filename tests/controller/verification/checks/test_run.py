"""Schedule, TDMA, delivery and lifetime."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.verification.measurements.spans import Spans
from tests.controller.evidence_maker import START_S, Field, lattice


def running(epochs=3, **knobs):
    field = Field(*lattice(3, 2, scheduled=True), **knobs)
    field.install()
    field.survey(40)
    field.run(epochs)
    return field


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(0, 30))), st.integers(0, 30), st.integers(0, 30))
def test_spans_agree_with_counting_seconds(intervals, start, length):
    seconds = {second for first, last in intervals for second in range(first, last)}
    spans = Spans(intervals)

    assert spans.seconds_within(start, start + length) == len(seconds & set(range(start, start + length)))
    assert set(np.flatnonzero(spans.contains(np.arange(31) + 0.5))) == seconds


def test_less_than_an_epoch_proves_no_schedule():
    assert running(0.5).verify().by_name["schedule"].verdict == "not_tested"


def test_a_run_of_an_earlier_revision_says_nothing_about_this_one():
    field = running()
    field.plan = replace(field.plan, revision=2)
    checks = field.verify().by_name

    assert {checks[name].verdict for name in ("schedule", "tdma", "lifetime")} == {"not_tested"}
    assert checks["links"].verdict == "pass"


def test_lateness_is_measured_and_a_little_is_allowed():
    check = running(late_s={"n1": 1.5}).verify().by_name["schedule"]

    assert check.verdict == "pass"
    assert check.findings["n1"].figures["late_s"] == pytest.approx(1.5)


def test_a_node_that_never_sleeps_overruns():
    field = running(0)
    plan, field.phases = field.plan, field.phases[:1]
    field.plan = replace(
        plan,
        nodes=tuple(
            replace(node, awake=None, radio_awake=None) if node.id == "n1" else node for node in plan.nodes
        ),
    )
    field.run()
    field.plan = plan
    check = field.verify().by_name["schedule"]

    assert check.nodes == ("n1",)
    assert "stayed on" in check.reason


def test_a_clock_less_certain_than_the_guard_leaves_the_frame_untested():
    checks = running(claimed_error_s=0.02, slot_shift={"n1": 1}).verify().by_name
    assert (checks["tdma"].verdict, checks["schedule"].verdict) == ("not_tested", "pass")


def test_strays_and_collisions_are_counted():
    figures = running(slot_shift={"n1": 1}).verify().by_name["tdma"].findings["n1"].figures

    assert figures["out_of_slot"] == figures["collisions"] == figures["probes"] > 50
    assert figures["worst_overrun_ms"] == pytest.approx(10, abs=0.1)


def test_the_controllers_own_outage_makes_nobody_late():
    field = running()
    back_s = START_S + 170
    field.reports = [
        each._replace(received_s=back_s) if START_S + 50 < each.received_s < back_s else each
        for each in field.reports
    ]
    check = field.verify().by_name["delivery"]

    assert check.verdict == "pass"
    assert "waited while the controller heard nobody" in check.reason


def test_a_node_heard_by_neighbours_whose_reports_have_stopped_fails_delivery_not_presence():
    field = running()
    field.reports = [
        each for each in field.reports if each.device != field.device["n1"] or each.received_s < START_S + 41
    ]
    checks = field.verify().by_name

    assert (checks["presence"].verdict, checks["delivery"].nodes) == ("pass", ("n1",))


def test_the_drain_is_measured_as_hours():
    field = running(drain={"n1": 2})
    figures = field.verify().by_name["lifetime"].findings["n1"].figures
    assert figures["measured_hours"] == pytest.approx(field.plan.schedule.node_hours["n1"] / 2, rel=0.05)


def test_a_drain_within_the_allowance_still_fails_a_mission_that_it_would_cut_short():
    field = running(drain={"n1": 1.15})
    assert field.verify().by_name["lifetime"].findings["n1"].verdict != "fail"

    settings = field.site.settings
    mission = settings.schedule.model_copy(update={"hours": 0.99 * field.plan.schedule.network_hours})
    field.site = replace(field.site, settings=settings.model_copy(update={"schedule": mission}))
    assert field.verify().by_name["lifetime"].nodes == ("n1",)


def requiring(field, hours, min_lifetime_hours=None):
    settings = field.site.settings
    tables = {
        "schedule": settings.schedule.model_copy(update={"hours": hours}),
        "verify": settings.verify.model_copy(update={"min_lifetime_hours": min_lifetime_hours}),
    }
    field.site = replace(field.site, settings=settings.model_copy(update=tables))
    return field.verify().by_name["lifetime"]


def test_a_battery_that_would_just_miss_the_mission_passes_only_with_a_reserve():
    field = running(drain={"n1": 1.02})
    measured_h = field.verify().by_name["lifetime"].figures["measured_hours"]

    short = requiring(field, hours=1.0001 * measured_h)
    assert (short.verdict, short.findings["n1"].verdict) == ("not_tested", "not_tested")
    assert "min_lifetime_hours" in short.advice
    assert requiring(field, hours=1.0001 * measured_h, min_lifetime_hours=0.9 * measured_h).verdict == "pass"


def test_hours_that_only_verification_asks_for_bind_though_the_plan_never_had_them():
    field = running()
    asked_h = 2 * field.plan.schedule.network_hours
    assert requiring(field, hours=None, min_lifetime_hours=asked_h).verdict == "fail"


@pytest.mark.parametrize("drain", [1, 2])
def test_a_coarse_gauge_over_a_short_run_proves_nothing(drain):
    assert running(gauge_step=0.05, drain={"n1": drain}).verify().by_name["lifetime"].verdict == "not_tested"


def test_an_account_that_listening_neighbours_never_bear_out_does_not_pass():
    field = running(0)
    field.plan = replace(field.plan, schedule=field.plan.schedule.model_copy(update={"slot_s": 10}))
    field.delivery = {("n1", other): 0 for other in field.plan.by_id}
    field.run()
    assert "no neighbour heard it" in field.verify().by_name["schedule"].findings["n1"].reason


def test_a_schedule_that_the_site_asks_for_and_the_plan_lacks_is_not_tested():
    field = running(0)
    field.plan = replace(field.plan, schedule=None, tdma=None)
    assert "made without it" in field.verify().by_name["schedule"].reason


def test_more_strays_than_allowed_do_not_pass_for_want_of_proof():
    field = running(2)
    own = [each.report.body for each in field.reports if each.device == field.device["n1"]]
    times_s = [body.sent_times_s for body in own if body.kind == "probes" and body.sent_times_s][-2]
    times_s[:] = [time_s + field.plan.tdma.slot_ms / 1000 for time_s in times_s]
    finding = field.verify().by_name["tdma"].findings["n1"]

    assert 0.05 < finding.figures["out_of_slot"] / finding.figures["probes"] < 0.15
    assert finding.verdict == "not_tested"


def test_a_battery_that_is_being_charged_shows_no_drain():
    assert running(drain={"n1": -1}).verify().by_name["lifetime"].subjects("not_tested") == ["n1"]
