"""Real agents, controller and verification against the simulated world, in one process."""

import itertools
import math
from dataclasses import replace

import pytest

from controller.store import Store
from controller.verification.walk.bearings import turn_deg
from controller.verification.walk.checkpoints import choose_checkpoints
from meshproof.testbed.crew import legs
from meshproof.testbed.crew.installers import Crew
from meshproof.testbed.faults.kinds import KINDS
from meshproof.testbed.rehearsal import MOST_REPAIRS
from planner.core.errors import InputError
from tests.meshproof.testbed.sites import rehearsing

SCHEDULE = "[schedule]\nslots = 3\nawake = 2\nslot_s = 20\n"
BATTERY = '[device.energy]\npreset = "pi-4"\nbattery_wh = 50\n'
LITTLE_TO_SPARE = {"pixels": 140}  # the cameras' range is 13 m, where 12 m is planned


def not_passed(done):
    return {check.name: check.reason for check in done.verification.checks if check.verdict != "pass"}


def repaired(rehearsal):
    while not rehearsal.needs_no_repair and len(rehearsal.rounds) <= MOST_REPAIRS:
        rehearsal.replan()
        rehearsal.deploy()
    return rehearsal.rounds[-1]


@pytest.mark.parametrize(
    ("gateway", "more", "checks"),
    [
        (True, BATTERY + SCHEDULE, {"schedule", "tdma", "lifetime"}),
        (False, SCHEDULE, {"schedule"}),
        (False, "", set()),
    ],
)
def test_a_healthy_deployment_passes_and_breaks_nothing(tmp_path, gateway, more, checks):
    with rehearsing(tmp_path, gateway=gateway, more=more, world={"mirrored": 0.5}) as rehearsal:
        done = rehearsal.deploy()

    assert (not_passed(done), done.breaches) == ({}, [])
    assert done.verification.by_name.keys() & {"schedule", "tdma", "lifetime"} == checks
    assert done.evidence.simulated
    assert done.evidence.visits == ()

    views = {node: pi.camera.view for node, pi in rehearsal.field.fleet.mounted.items()}
    assert {view.handedness for view in views.values()} == {1, -1}
    for node, view in views.items():
        eye = done.verification.walk.fit.poses[node].eye
        assert eye.hand == view.handedness
        assert abs(turn_deg(eye.heading_deg, view.heading_deg)) < 5
        assert math.dist(eye.xy, view.horizon.origin) < 0.7


# Those on one line share a rehearsal, each on a node of its own.
TOGETHER = [
    ("dead-camera", "weak-battery"),
    ("overslept", "wrong-slot"),
    ("dead-node", "lossy-uplink"),
    ("misplaced", "wrong-route"),
    ("misrecorded=4",),
    ("short-radio",),
    ("weak-radios",),
    ("blocked-view", "clock-drift=0.2"),
    ("short-sighted",),
    ("weak-cameras",),
]


def test_every_kind_of_fault_is_rehearsed_here():
    kinds = {text.partition("=")[0] for text in itertools.chain(*TOGETHER)}
    in_test_points_and_motes = "dead-spot", "sees-too-much", "power-hungry"
    assert {"no-walk", "wrong-height", "lost-links", *in_test_points_and_motes, *kinds} == KINDS.keys()


@pytest.mark.parametrize("kinds", TOGETHER, ids=" ".join)
def test_each_fault_trips_its_check_on_its_node_and_is_repaired(tmp_path, kinds):
    with rehearsing(
        tmp_path, *kinds, world=LITTLE_TO_SPARE if "short-sighted" in kinds else None
    ) as rehearsal:
        first, last = rehearsal.deploy(), repaired(rehearsal)

    for truth in rehearsal.saboteur.to_json():
        check = first.verification.by_name[KINDS[truth["kind"]].check]
        assert check.verdict == "fail", truth
        assert set(truth["nodes"]) & set(check.nodes)
        # A network may hold without a planned link, and other cameras may see beyond their safe range.
        if check.name not in ("links", "coverage"):
            assert check.name in {breach.check for breach in first.breaches}

    assert (not_passed(last), last.breaches) == ({}, [])
    assert last.plan.revision > 1


def test_a_camera_too_far_off_for_the_walk_to_find_does_not_pass_by_its_tape(tmp_path, monkeypatch):
    monkeypatch.setattr("meshproof.testbed.rehearsal.MOST_FURTHER_WALKS", 0)
    with rehearsing(tmp_path, "misrecorded=8") as rehearsal:
        done = rehearsal.deploy()

    (node,) = rehearsal.saboteur.to_json()[0]["nodes"]
    assert node not in done.verification.walk.fit.poses
    assert done.verification.by_name["placement"].findings[node].verdict == "not_tested"


def test_links_that_die_in_the_run_leave_no_spare_route(tmp_path):
    with rehearsing(tmp_path, "lost-links", more="[network]\nfaults = 1\n") as rehearsal:
        done = rehearsal.deploy()

    check = done.verification.by_name["connectivity"]
    assert (check.verdict, {breach.check for breach in done.breaches}) == ("fail", {"connectivity"})
    assert set(rehearsal.saboteur.to_json()[0]["nodes"]) <= set(check.nodes)


@pytest.mark.parametrize(
    ("check", "hopeful"),
    [("links", {"world": {"tx_dbm": -22}}), ("coverage", {"sense_m": 25, "world": {"pixels": 140}})],
)
def test_ranges_that_the_hardware_cannot_reach_fail_and_are_repaired(tmp_path, check, hopeful):
    with rehearsing(tmp_path, **hopeful) as rehearsal:
        first, last = rehearsal.deploy(), repaired(rehearsal)

    assert first.verification.by_name[check].verdict == "fail"
    assert len(last.plan.nodes) > len(first.plan.nodes)
    assert (not_passed(last), last.breaches) == ({}, [])


def test_no_walk_leaves_coverage_untested_until_someone_walks(tmp_path):
    with rehearsing(tmp_path, "no-walk") as rehearsal:
        first = rehearsal.deploy()
        assert rehearsal.replan() is first.plan
        second = rehearsal.deploy()

    assert (first.verification.verdict, list(not_passed(first))) == ("not_tested", ["coverage"])
    assert second.verification.verdict == "pass"


def test_walkers_share_the_legs_and_go_back_to_what_they_have_left_open(tmp_path, monkeypatch):
    monkeypatch.setattr(legs, "LONGEST_SHARE_S", 10)
    with rehearsing(tmp_path) as rehearsal:
        rehearsal.saboteur.thin_walk = lambda offered: offered[:-1]
        done = rehearsal.deploy()

    walked = [walk.leg for walk in done.evidence.walks]
    assert (done.verification.verdict, done.evidence.visits) == ("pass", ())
    assert len(done.walks) > 1
    assert len(set(walked)) == len(walked)
    assert len({walk.installer for walk in done.evidence.walks}) > 1


def test_installers_at_checkpoints_go_back_to_what_they_have_left_open(tmp_path):
    with rehearsing(tmp_path, by_checkpoints=True) as rehearsal:
        crew, report_visit, visits = rehearsal.field._crew, Crew.report_visit, itertools.count()

        def with_poor_fixes_at_first(installer, checkpoint, fix, start_s):
            fix = fix if next(visits) >= 6 else replace(fix, accuracy_m=50)
            report_visit(crew, installer, checkpoint, fix, start_s)

        crew.report_visit = with_poor_fixes_at_first
        done = rehearsal.deploy()

    first_walk = len(choose_checkpoints(rehearsal.site, done.plan))
    assert done.verification.verdict == "pass"
    assert first_walk < len(done.evidence.visits) <= first_walk + 8


def test_a_cut_off_node_reports_only_when_the_laptop_comes_round(tmp_path):
    with rehearsing(tmp_path, "short-radio") as rehearsal:
        (node,) = rehearsal.saboteur.to_json()[0]["nodes"]
        rehearsal.saboteur.damage = lambda mounted, _: mounted[node].weaken_radio(80)
        done = rehearsal.deploy()
    with Store(rehearsal.site.folder) as store:
        reports = store.reports.all(store.extent())

    def longest_wait_s(of_victim):
        device = next(each.device for each in done.evidence.installations if each.node == node)
        timed = (each for each in reports if each.report.clock.synced)
        return max(
            each.received_s - each.report.time_s for each in timed if (each.device == device) == of_victim
        )

    assert longest_wait_s(of_victim=True) > 60
    assert longest_wait_s(of_victim=False) < 5
    assert [breach.check for breach in done.breaches] == ["connectivity"]


def test_a_survey_at_a_lower_power_is_heard_that_much_weaker(tmp_path):
    with rehearsing(tmp_path, "no-walk") as rehearsal:
        rehearsal.deploy()
        air, fleet = rehearsal.world.air, rehearsal.field.fleet
        antennas = [fleet.mounted[node].radio.antenna for node in ("n1", "n2")]
        before_dbm = air.levels_dbm(antennas)[0, 1]

        asked = {"name": "low", "mode": "survey", "duration_s": 30, "tx_dbm": 5, "lead_s": 0, "wait_s": 0}
        rehearsal.station.operator.post("/runs", asked)
        fleet.fetch_configs(rehearsal.station.installer.get("/status")["phase"]["config_id"])
        fleet.run_for(15)
        assert air.levels_dbm(antennas)[0, 1] == pytest.approx(before_dbm - 15)

        fleet.run_for(60)
        assert air.levels_dbm(antennas)[0, 1] == before_dbm


def test_a_seed_repeats_and_another_differs(tmp_path):
    def delivery_and_levels(name, seed):
        with rehearsing(tmp_path / name, seed=seed) as rehearsal:
            links = rehearsal.deploy().verification.links
        return {pair: (link.delivery, link.rssi_dbm) for pair, link in links.items()}

    assert delivery_and_levels("a", 5) == delivery_and_levels("b", 5) != delivery_and_levels("c", 6)


def test_several_faults_strike_different_nodes_and_spare_the_gateway(tmp_path):
    with rehearsing(tmp_path, "dead-camera", "no-walk", "dead-node", "clock-drift=0.5") as rehearsal:
        faults = rehearsal.saboteur.to_json()

    assert [fault["kind"] for fault in faults] == ["dead-camera", "no-walk", "dead-node", "clock-drift"]
    assert len({node for fault in faults for node in fault["nodes"]} - {"gateway1"}) == 3


@pytest.mark.parametrize(
    ("fault", "more", "says"),
    [
        ("weak-battery", "[device.energy]\nmains = true\n", "on a battery"),
        ("misplaced=500", "", "room"),
        ("wrong-height", "", "mount"),
        ("lost-links", "", "faults = 1"),
    ],
)
def test_a_fault_that_cannot_be_shown_is_refused(tmp_path, fault, more, says):
    with pytest.raises(InputError, match=f"cannot be shown.*{says}"), rehearsing(tmp_path, fault, more=more):
        pass


def test_the_truth_knows_when_ground_has_lost_its_cameras(tmp_path):
    with rehearsing(tmp_path, "dead-node", "dead-node", "dead-node") as rehearsal:
        assert "coverage" in {breach.check for breach in rehearsal.deploy().breaches}
