"""`localization`, `unique` and `endurance`, on the evidence of real agents in the simulated world."""

from contextlib import contextmanager
from dataclasses import replace

import pytest

from controller.replanning import replan
from controller.store import Store
from controller.store.compaction import compact
from controller.verification import verify
from meshproof.handover.evidence_files import evidence_files, verified_again
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.preparation import new_plan
from planner.core.errors import CannotBeMetError
from planner.core.progress import quiet
from tests.meshproof.testbed.sites import quick_rehearsal_of
from tests.meshproof.testbed.test_rehearsal import not_passed, repaired
from tests.point_sites import MOTES, anchor_site, feature, mote_site, target_site, write_site


@contextmanager
def rehearsing(site, *faults):
    with quick_rehearsal_of(
        site, new_plan(site, 0, quiet), faults=list(map(Fault.parse, faults))
    ) as rehearsal:
        yield rehearsal


def deployed(site):
    with rehearsing(site) as rehearsal:
        return site, rehearsal.deploy()


@pytest.fixture(scope="module")
def anchors(tmp_path_factory):
    return deployed(anchor_site(tmp_path_factory.mktemp("anchors")))


@pytest.fixture(scope="module")
def targets(tmp_path_factory):
    return deployed(target_site(tmp_path_factory.mktemp("targets")))


@pytest.fixture(scope="module")
def motes(tmp_path_factory):
    return deployed(mote_site(tmp_path_factory.mktemp("motes")))


def judged(deployed, name, site=None, **changes):
    own_site, done = deployed
    return verify(site or own_site, done.plan, replace(done.evidence, **changes)).by_name[name]


def with_bodies(evidence, kind, change):
    return tuple(
        each._replace(report=each.report.model_copy(update={"body": change(each.report.body)}))
        if each.report.body.kind == kind
        else each
        for each in evidence.reports
    )


def with_setting(site, table, **values):
    changed = getattr(site.settings, table).model_copy(update=values)
    return replace(site, settings=site.settings.model_copy(update={table: changed}))


@pytest.mark.parametrize(
    ("kind", "name"), [("anchors", "localization"), ("targets", "unique"), ("motes", "endurance")]
)
def test_a_healthy_site_is_accepted_and_stays_so_when_compacted_or_handed_over(request, kind, name):
    site, done = request.getfixturevalue(kind)
    assert (not_passed(done), done.breaches, done.verification.open_points) == ({}, [], [])

    with Store(site.folder) as store:
        compact(store, quiet, is_at_rest=True)
        again = verify(site, done.plan, store.evidence(store.adopt(site)))
    assert again.by_name[name] == done.verification.by_name[name]

    elsewhere, _ = verified_again(evidence_files(again, "0"), site.folder / "handover.zip")
    assert elsewhere.by_name[name].to_json() == again.by_name[name].to_json()


def test_beacons_with_no_gateway_owe_no_links(anchors):
    assert anchors[1].verification.by_name.keys().isdisjoint({"links", "connectivity"})


def test_a_test_point_needs_a_stay_that_a_tag_reported_on_with_a_good_fix(anchors):
    evidence = anchors[1].evidence
    first, *rest = evidence.tag_visits
    rough = replace(first, position=replace(first.position, accuracy_m=8.0))
    brief = replace(first, end_s=first.start_s + 3)
    unreported = tuple(each for each in evidence.reports if each.device != first.tag)

    for visits in (rest, [rough, *rest], [brief, *rest]):
        check = judged(anchors, "localization", tag_visits=tuple(visits))
        assert (check.verdict, check.subjects("not_tested")) == ("not_tested", [first.checkpoint])
    assert judged(anchors, "localization", reports=unreported).subjects("pass") == []


def test_a_tag_that_hears_nothing_or_gives_no_level_fails_no_anchor(anchors):
    def changed(heard):
        reports = with_bodies(
            anchors[1].evidence, "probes", lambda body: body.model_copy(update={"heard": heard(body)})
        )
        return judged(anchors, "localization", reports=reports)

    no_levels = changed(lambda body: [each.model_copy(update={"rssi_dbm": None}) for each in body.heard])
    assert changed(lambda body: []).verdict == no_levels.verdict == "not_tested"
    assert "gives a level" in no_levels.advice


def test_anchors_that_are_heard_too_faintly_do_not_count(anchors):
    site = with_setting(anchors[0], "localization", min_rssi_dbm=-35)
    assert len(judged(anchors, "localization", site).subjects("fail")) == 6


def test_a_dead_spot_fails_its_one_point_and_gets_an_anchor(tmp_path):
    with rehearsing(anchor_site(tmp_path), "dead-spot") as rehearsal:
        first, last = rehearsal.deploy(), repaired(rehearsal)

    check = first.verification.by_name["localization"]
    assert not_passed(first).keys() == {breach.check for breach in first.breaches} == {"localization"}
    assert len(check.subjects("fail")) == 1
    assert check.nodes and set(check.nodes) <= set(rehearsal.saboteur.to_json()[0]["nodes"])
    assert [task.action for task in last.plan.work_order] == ["add"]
    assert (not_passed(last), last.breaches) == ({}, [])


def test_silence_counts_only_from_a_camera_that_was_watching(targets):
    evidence = targets[1].evidence
    brief = tuple(replace(each, end_s=each.start_s + 6) for each in evidence.visits)
    blank = with_bodies(evidence, "detections", lambda body: body.model_copy(update={"watched": []}))

    assert judged(targets, "unique", reports=blank).subjects("pass") == []
    assert judged(targets, "unique", visits=brief).verdict == "not_tested"
    assert judged(targets, "unique", visits=()).reason == "No target has had a visit that a sensor watched."


def test_a_camera_that_loses_the_walker_for_one_visit_is_not_yet_silent(targets):
    site, done = targets
    lost = with_bodies(done.evidence, "detections", lambda body: body.model_copy(update={"detections": []}))
    once = tuple({each.checkpoint: each for each in done.evidence.visits}.values())
    twice = (*once, *(replace(each, start_s=each.start_s + 0.1) for each in once))

    def silences_in_range(visits):
        found = verify(site, done.plan, replace(done.evidence, reports=lost, visits=visits))
        sets = found.uniqueness.tables[0].sets
        return (sets.having("silent") & sets.planned).sum()

    assert silences_in_range(once) == 0
    assert silences_in_range(twice) > 0


def test_lifting_the_masks_takes_the_pass_away(targets):
    installations = targets[1].evidence.installations
    lifted = tuple(
        replace(each, maskings=(*each.maskings, each.maskings[-1]._replace(since_s=1e10, sectors=())))
        if each.maskings
        else each
        for each in installations
    )
    assert lifted != installations
    assert judged(targets, "unique", installations=lifted).verdict != "pass"


def test_cameras_that_see_too_much_fail_unique_alone_until_they_are_masked(tmp_path):
    with rehearsing(target_site(tmp_path), "sees-too-much") as rehearsal:
        first = rehearsal.deploy()
        with pytest.raises(CannotBeMetError, match=r"needs masks, and no new plan\. .* from \d+° to \d+°"):
            replan(rehearsal.site, first.plan, first.evidence)
        last = repaired(rehearsal)

    assert not_passed(first).keys() == {breach.check for breach in first.breaches} == {"unique"}
    assert first.verification.by_name["unique"].verdict == "fail"
    assert (not_passed(last), last.breaches) == ({}, [])


def test_the_measured_lifetime_lies_between_its_bounds_and_near_the_plans(motes):
    findings = motes[1].verification.by_name["endurance"].findings
    assert len(findings) == 3
    for figures in (finding.figures for finding in findings.values()):
        assert 1000 <= figures["least_days"] < figures["measured_days"] < figures["most_days"]
        assert figures["measured_days"] == pytest.approx(figures["planned_days"], rel=0.12)


def test_a_lifetime_within_its_uncertainty_of_the_limit_is_not_called(motes):
    measured_days = motes[1].verification.by_name["endurance"].figures["measured_days"]
    verdicts = [
        judged(
            motes, "endurance", with_setting(motes[0], "verify", min_lifetime_days=share * measured_days)
        ).verdict
        for share in (0.8, 1.0, 1.25)
    ]
    assert verdicts == ["pass", "not_tested", "fail"]


def test_a_hungry_mote_fails_endurance_and_is_replaced(tmp_path):
    with rehearsing(mote_site(tmp_path), "power-hungry") as rehearsal:
        first, last = rehearsal.deploy(), repaired(rehearsal)

    (node,) = rehearsal.saboteur.to_json()[0]["nodes"]
    assert not_passed(first).keys() == {breach.check for breach in first.breaches} == {"endurance"}
    assert first.verification.by_name["endurance"].nodes == (node,)
    assert [(task.action, task.node) for task in last.plan.work_order] == [("replace", node)]
    assert not_passed(last) == {}


def test_motes_that_all_drain_as_planned_and_fall_short_are_told_what_to_change(tmp_path):
    with rehearsing(mote_site(tmp_path, MOTES + "[verify]\nmin_lifetime_days = 4000\n")) as rehearsal:
        assert rehearsal.deploy().verification.by_name["endurance"].verdict == "fail"
        with pytest.raises(CannotBeMetError, match="A larger `battery_mah` or a longer `period_s`"):
            rehearsal.replan()


CAMERA = '[coverage]\nfraction = 0.9\n[[device]]\nname = "camera"\nradio_m = 30\n'
CAN_PASS = {
    "a capacity, and only the gateway": (
        CAMERA + "sense_m = 40\nrate_kbps = 5\n[network]\ncapacity_kbps = 99",
        40,
    ),
    "a gauge that falls by several steps between readings": (
        CAMERA + 'sense_m = 14\nenergy = { preset = "pi-4", battery_wh = 50 }',
        40,
    ),
    "a named route, and a node that need not be connected": (
        '[[route]]\nfrom = "a"\nto = "b"\n[[device]]\nname = "camera"\nradio_m = 30',
        2000,
    ),
}


@pytest.mark.parametrize("case", CAN_PASS)
def test_other_requirements_can_pass(tmp_path, case):
    tables, width_m = CAN_PASS[case]
    places = {"a": 2, "b": 22, "c": width_m - 2}
    nodes = [feature("node", (x, 10), id=name, device="camera") for name, x in places.items()]
    features = nodes if "route" in tables else [feature("gateway", (20, 10))]
    _, done = deployed(write_site(tmp_path, tables, *features, size=(width_m, 20)))
    assert (not_passed(done), done.breaches) == ({}, [])
