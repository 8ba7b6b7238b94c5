"""A site built day by day, by real agents that must work with half of their neighbours missing."""

from controller.replanning import replan
from meshproof.testbed.faults.kinds import Fault
from planner.formats.plan.plan_file import write_plan
from tests.meshproof.testbed.phased import striking, work
from tests.meshproof.testbed.sites import rehearsing

SCHEDULE = "[schedule]\nslots = 3\nawake = 2\nslot_s = 20\n"


def test_a_sleeping_network_with_no_gateway_holds_together_half_built(tmp_path):
    with rehearsing(tmp_path, gateway=False, more=SCHEDULE) as rehearsal:
        listing = rehearsal.station.operator.post("/phases", {"crews": 1, "per_day": 3})
        day = work(rehearsal, 1)

    assert len(listing["phases"]) > 1
    assert day.not_passed == {}
    assert day.verification.by_name.keys() >= {"connectivity", "schedule"}


def test_each_phase_is_accepted_alone_and_a_fault_holds_up_only_its_own(tmp_path):
    with rehearsing(tmp_path, more=SCHEDULE) as rehearsal:
        site, operator = rehearsal.site, rehearsal.station.operator

        def states():
            return [each["state"] for each in operator.get("/phases")["phases"]]

        listing = operator.post("/phases", {"crews": 1, "per_day": 2})
        first, second = (each["crews"][0]["nodes"] for each in listing["phases"])

        day = work(rehearsal, 1)
        assert day.not_passed == {}
        assert day.verification.by_name.keys() >= {"coverage", "links", "routes", "schedule", "tdma"}
        assert sorted(rehearsal.field.fleet.mounted) == sorted(first)
        assert operator.get("/revisions")["revisions"][0]["accepted_s"] is None

        plan = day.verification.deployment.whole_plan
        day = work(rehearsal, 2, striking(rehearsal, plan, Fault.parse("dead-camera"), second[-1]))
        assert day.not_passed["camera"].nodes == (second[-1],)
        assert states() == ["accepted", "under way"]

        write_plan(replan(site, plan, day.verification.deployment.evidence, effort=1), site, site.plan_path)
        assert work(rehearsal, 2).not_passed == {}
        assert states() == ["accepted under revision 1", "accepted"]
        assert work(rehearsal).not_passed == {}
