"""Placement, presence, camera and clock."""

from dataclasses import replace

import pytest

from agent.protocol import ClockState, GpsFix, Status
from controller.verification.checks.camera import check_cameras
from controller.verification.checks.clock import check_clocks
from controller.verification.checks.presence import check_presence
from controller.verification.measurements.deployment import Deployment
from planner.model.frame import Frame
from tests.controller.evidence_maker import START_S, Field, lattice


def surveyed(seconds=80, *, scheduled=False, **knobs):
    field = Field(*lattice(scheduled=scheduled), **knobs)
    field.install()
    field.survey(seconds)
    return field


def deployment(field):
    return Deployment(field.site, field.plan, field.evidence())


def placement(field):
    return field.verify().by_name["placement"]


def rewrite(field, node, change):
    field.reports = [
        each._replace(report=each.report.model_copy(update=change(each.report)))
        if each.device == field.device[node]
        else each
        for each in field.reports
    ]


@pytest.mark.parametrize(("fix_m", "verdict"), [(0.5, "pass"), (4, "not_tested")])
def test_honest_fixes_of_many_nodes_seldom_raise_an_alarm(fix_m, verdict):
    assert {placement(surveyed(0, seed=seed, fix_m=fix_m)).verdict for seed in range(30)} == {verdict}


@pytest.mark.parametrize("moved_m", [0, 50])
def test_a_poor_fix_is_neither_a_pass_nor_a_fail(moved_m):
    check = placement(surveyed(0, fix_m=12, moved_m={"n1": (moved_m, 0)}))

    assert check.verdict == "not_tested"
    assert "±12.0 m" in check.findings["n1"].reason


def test_a_nodes_own_gps_contradicts_its_installer():
    field = surveyed()
    field.site = replace(field.site, frame=Frame((8.0, 47.0)))
    longitude, latitude = field.site.frame.from_metres((35, 15))[0]
    status = Status(camera="ok", gps=GpsFix(latitude=latitude, longitude=longitude, accuracy_m=3))
    rewrite(field, "n1", lambda report: {"body": status})

    check = placement(field)
    assert check.nodes == ("n1",)
    assert check.findings["n1"].figures["offset_m"] == pytest.approx(20, abs=0.01)


def test_a_node_asleep_by_schedule_is_not_missing():
    field = surveyed(10, scheduled=True)
    sleeper = replace(field.plan.by_id["n1"], awake=(0,), radio_awake=None)
    nodes = tuple(sleeper if node.id == "n1" else node for node in field.plan.nodes)
    field.plan = replace(
        field.plan, nodes=nodes, schedule=field.plan.schedule.model_copy(update={"slots": 8})
    )
    field.dead["n1"] = 31
    field.run(epochs=1)
    assert check_presence(deployment(field)).findings["n1"].verdict == "pass"

    field.phases = field.phases[:1]
    assert check_presence(deployment(field)).nodes == ("n1",)


def test_neighbours_show_a_node_dead_without_waiting_an_epoch_for_its_reports():
    field = surveyed(40, scheduled=True, dead={"n1": 41})
    field.plan = replace(field.plan, schedule=field.plan.schedule.model_copy(update={"connected": False}))
    field.survey(80)
    assert check_presence(deployment(field)).nodes == ("n1",)


def test_neighbours_show_a_node_overdue_without_waiting_an_epoch_either():
    field = surveyed(120, scheduled=True, dead={"n1": 121})
    field.plan = replace(field.plan, schedule=field.plan.schedule.model_copy(update={"connected": False}))
    field.survey(40)
    assert check_presence(deployment(field)).subjects("not_tested") == ["n1"]


def test_silence_after_the_controller_stopped_is_not_held_against_anyone():
    field = surveyed()
    field.now_s += 86_400
    assert check_presence(deployment(field)).verdict == "pass"


def test_a_whole_network_that_falls_silent_while_the_controller_runs_does_not_pass():
    field = surveyed(100)
    evidence = replace(field.evidence(), listening=((0, field.now_s + 40),))
    assert check_presence(Deployment(field.site, field.plan, evidence)).verdict == "not_tested"


def test_a_node_that_weak_radios_may_have_cut_off_is_not_called_dead():
    assert check_presence(deployment(surveyed(dead={"n12": 0}))).nodes == ("n12",)

    check = check_presence(deployment(surveyed(dead={"n12": 0}, loss_db=24)))
    assert (check.verdict, check.subjects("not_tested")) == ("not_tested", ["n12"])


def test_one_stalled_frame_is_neither_a_dead_camera_nor_a_working_one():
    field = surveyed(30)
    field.camera["n1"] = "dead"
    field.survey(10)
    assert check_cameras(deployment(field), frozenset()).subjects("not_tested") == ["n1"]

    field.survey(10)
    assert check_cameras(deployment(field), frozenset()).nodes == ("n1",)

    field.camera.clear()
    field.survey(20)
    assert check_cameras(deployment(field), frozenset()).verdict == "pass"


def test_a_camera_that_once_worked_and_now_never_starts_does_not_pass():
    field = surveyed(30)
    field.camera["n1"] = "starting"
    field.survey(30)
    assert check_cameras(deployment(field), frozenset()).subjects("not_tested") == ["n1"]


def test_a_node_that_is_overdue_does_not_pass_and_keeps_its_other_evidence():
    checks = surveyed(150, dead={"n1": 121}).verify().by_name

    assert checks["presence"].subjects("not_tested") == ["n1"]
    assert "overdue" in checks["presence"].reason
    assert checks["links"].verdict == "pass"


def test_old_reports_that_arrive_late_do_not_show_a_node_alive():
    field = surveyed(200, dead={"n1": 121})
    field.reports = [each._replace(received_s=field.now_s) for each in field.reports]
    assert check_presence(deployment(field)).subjects("not_tested") == ["n1"]


def test_the_scope_ends_with_the_node_that_was_heard_from_longest_ago():
    assert surveyed(120, dead={"n1": 111}).verify().scope.alive_s == START_S + 110
    assert surveyed(120, dead={"n1": 11}).verify().scope.alive_s is None


@pytest.mark.parametrize("knobs", [{"unsynced": {"n1": True}}, {"claimed_error_s": 0.3}])
def test_a_doubtful_clock_is_not_tested(knobs):
    assert check_clocks(deployment(surveyed(20, **knobs)), frozenset()).verdict == "not_tested"


def test_two_wrong_clocks_are_both_named_and_measured():
    check = check_clocks(deployment(surveyed(20, offset_s={"n1": 0.4, "n2": -2})), frozenset())

    assert set(check.nodes) == {"n1", "n2"}
    assert check.findings["n2"].figures["offset_s"] == pytest.approx(-2, abs=0.002)


def test_probes_that_are_held_up_on_their_way_do_not_make_a_clock_wrong():
    field = surveyed(20)

    def stamped_early(report):
        if report.body.kind != "probes":
            return {}
        return {
            "body": report.body.model_copy(
                update={"sent_times_s": [each - 0.5 for each in report.body.sent_times_s]}
            )
        }

    rewrite(field, "n1", stamped_early)
    assert check_clocks(deployment(field), frozenset()).verdict == "pass"


def test_of_two_clocks_that_only_have_each_other_neither_is_blamed():
    field = Field(*lattice(1, 1), offset_s={"n1": 1})
    field.install()
    field.survey(20)
    assert check_clocks(deployment(field), frozenset()).subjects("not_tested") == ["base", "n1"]


def test_reports_from_before_the_first_sync_are_placed_by_a_later_one():
    field = surveyed(40)

    def unsynced(report):
        early = report.monotonic_s <= 20 and report.body.kind == "status"
        return {"time_s": report.time_s - 1e9, "clock": ClockState(synced=False)} if early else {}

    rewrite(field, "n1", unsynced)
    statuses = deployment(field).logs["n1"].of_kind(Status)
    assert [entry.time_s - START_S for entry, _ in statuses] == [10, 20, 30, 40]
