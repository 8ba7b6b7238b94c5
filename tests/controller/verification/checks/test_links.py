from dataclasses import replace

import pytest

from controller.verification.measurements.binomial import at_least, at_most
from controller.verification.measurements.radio_model import weak_radios
from planner.settings.radio import RadioSettings
from planner.settings.site import Device, NetworkSettings
from planner.settings.verify import VerifySettings
from tests.controller.evidence_maker import Field, lattice


def radio_field(seconds=80, settings=None, **knobs):
    """With no coverage to judge, which is most of the work."""
    site, plan = lattice()
    tables = {"coverage": (), "devices": (site.settings.devices[0].model_copy(update={"sense_m": None}),)}
    site = replace(site, settings=site.settings.model_copy(update=tables | (settings or {})))
    field = Field(site, plan, **knobs)
    field.install()
    field.survey(seconds)
    return field


def links_of(node):
    return [link for link in lattice()[1].links if node in link]


def silenced(node, but=()):
    return {(node, other): 0 for other in lattice()[1].by_id if other not in but}


def test_the_bounds_are_clopper_and_pearsons():
    assert (at_least(8, 10, 0.025), at_most(8, 10, 0.025)) == pytest.approx((0.4439, 0.9748), abs=1e-4)
    assert (at_least(0, 0, 0.05), at_most(0, 0, 0.05)) == (0, 1)


def test_each_direction_is_counted_and_the_worse_decides():
    a, b = sorted(links_of("n1")[0])
    link = radio_field(delivery={(b, a): 0.5}).verify().links[a, b]

    assert (link.forward.sent, link.forward.received, link.back.received) == (80, 80, 40)
    assert (link.state, link.delivery) == ("bad", 0.5)


def test_one_bad_link_with_a_measured_detour_passes_and_is_named():
    a, b = sorted(links_of("n1")[0])
    check = radio_field(delivery={(a, b): 0}).verify().by_name["links"]

    assert check.verdict == "pass"
    assert f"detours stand in for {a}–{b}" in check.reason


def test_a_bad_link_with_no_detour_fails():
    checks = radio_field(delivery=silenced("n1"), gives_rssi=False).verify().by_name
    assert checks["links"].nodes == checks["connectivity"].nodes == ("n1",)


def test_many_bad_links_fail_even_with_detours():
    checks = radio_field(delivery=dict.fromkeys(lattice()[1].links[::3], 0.2)).verify().by_name
    assert (checks["links"].verdict, checks["connectivity"].verdict) == ("fail", "pass")


def test_weak_radios_everywhere_name_the_links_and_no_single_radio():
    verification = radio_field(loss_db=19).verify()
    failed = verification.by_name["links"].subjects("fail")

    assert not verification.network.weak
    assert failed == [
        link.name for link in verification.links.values() if link.planned and link.state == "bad"
    ]
    assert failed[0] in verification.by_name["links"].reason


def test_a_needed_link_near_the_limit_is_not_tested():
    (other,) = set(links_of("n1")[0]) - {"n1"}
    checks = radio_field(delivery=silenced("n1") | {("n1", other): 0.8}, gives_rssi=False).verify().by_name
    assert checks["connectivity"].verdict == "not_tested"


def test_a_few_perfect_probes_prove_nothing():
    checks = radio_field(10).verify().by_name
    assert checks["links"].verdict == checks["connectivity"].verdict == "not_tested"


def test_a_stated_least_rssi_binds_however_well_links_deliver():
    check = radio_field(settings={"verify": VerifySettings(min_rssi_dbm=-60)}).verify().by_name["links"]
    assert check.verdict == "fail"
    assert "least RSSI" in check.reason


def test_fault_tolerance_is_judged_on_the_measured_graph():
    settings = {"network": NetworkSettings(faults=1), "devices": lattice()[0].settings.devices}
    assert radio_field(settings=settings).verify().by_name["connectivity"].verdict == "pass"

    check = (
        radio_field(settings=settings, delivery=silenced("n1", but=["n2"])).verify().by_name["connectivity"]
    )
    assert (check.verdict, check.nodes) == ("fail", ("n1",))


def test_hops_are_judged_on_the_measured_graph():
    settings = {"network": NetworkSettings(max_hops=2), "devices": lattice()[0].settings.devices}
    delivery = silenced("n1", but=["n5"]) | {("n5", "base"): 0}
    check = radio_field(settings=settings, delivery=delivery).verify().by_name["connectivity"]
    assert check.findings["n1"].reason == "is too many hops from a gateway"


def test_a_later_survey_overrules_an_earlier_one_that_it_contradicts():
    field = radio_field(delivery=silenced("n1"))
    field.delivery.clear()
    field.survey()
    verification = field.verify()

    assert verification.verdict == "pass"
    assert (verification.links["n1", "n2"].forward.sent, verification.links["n1", "n2"].back.sent) == (
        80,
        160,
    )


def test_a_replaced_pi_leaves_its_evidence_behind():
    field = radio_field()
    field.take_down("n1")
    field.install()
    links = field.verify().links

    assert (links["n1", "n2"].state, links["n2", "n3"].state) == ("untested", "good")


def test_a_plan_that_lists_no_links_relies_on_all_in_range():
    field = radio_field()
    field.plan = replace(field.plan, links=(), routes=())
    verification = field.verify()

    assert verification.by_name["links"].figures["planned"] == sum(
        link.ranges <= 1 for link in verification.links.values()
    )


def test_a_capacity_that_was_not_measured_keeps_a_site_from_passing():
    verification = radio_field(settings={"network": NetworkSettings(capacity_kbps=100)}).verify()
    assert verification.by_name["capacity"].verdict == "not_tested"
    assert verification.by_name["capacity"].advice
    assert verification.verdict != "pass"


def test_a_link_budgets_least_rssi_binds_and_its_levels_are_shown():
    devices = (Device(name="camera", radio_m=45, tx_dbm=0),)
    settings = {"devices": devices, "radio": RadioSettings(model="log-distance", min_rssi_dbm=-60)}
    check = radio_field(settings=settings).verify().by_name["links"]

    assert check.verdict == "fail"
    assert all(finding.figures["planned_dbm"] < -60 for finding in check.findings.values())


def test_a_link_that_has_stopped_does_not_pass_on_its_past():
    field = radio_field(300)
    field.delivery["n1", "n2"] = 0
    field.survey(30)
    del field.phases[-1]  # all one survey
    assert field.verify().links["n1", "n2"].state == "bad"


def test_a_stated_least_rssi_is_not_tested_by_radios_that_give_none():
    settings = {"verify": VerifySettings(min_rssi_dbm=-90)}
    check = radio_field(settings=settings, gives_rssi=False).verify().by_name["links"]

    assert check.verdict == "not_tested"
    assert "min_rssi_dbm" in check.advice


def test_a_faint_link_is_not_taken_for_one_that_has_stopped():
    field = Field(*lattice(), delivery={("n1", "n2"): 1 / 45})
    field.install()
    field.survey(80)
    link = field.verify().links["n1", "n2"]
    assert (link.forward.sent, link.forward.received) == (80, 1)


def test_links_through_a_hill_do_not_accuse_a_radio():
    verification = radio_field(weak_db={"n6": 25}).verify()
    table = verification.link_tables["camera"]
    behind_a_hill = replace(table, is_buried=table.touching("n6"))

    assert list(weak_radios(verification.deployment, {"camera": table})) == ["n6"]
    assert weak_radios(verification.deployment, {"camera": behind_a_hill}) == {}
