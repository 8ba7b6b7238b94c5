"""A site built day by day, by real agents that must work with half of their neighbours missing."""

import pytest

from controller.service.judging import judge_now, judge_phase
from controller.store import Store
from meshproof.testbed.crew.installers import Crew
from meshproof.testbed.crew.legs import LegWalk
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.faults.saboteur import Saboteur
from tests.meshproof.testbed.sites import rehearsing

SCHEDULE = "[schedule]\nslots = 3\nawake = 2\nslot_s = 20\n"
MOST_WALKS = 4


@pytest.fixture(autouse=True)
def _crews_do_what_their_phones_offer(monkeypatch):
    def open_stops(crew):
        today = crew._api.get("/status")["work_phase"]
        stops = [stop for stop in crew._api.get("/stops")["stops"] if stop["state"] != "done"]
        return [stop for stop in stops if not today or stop.get("phase", 0) <= today["number"]]

    monkeypatch.setattr(Crew, "open_stops", open_stops)


def work(rehearsal, number=None, spoil=None):
    """Put up what is due, walk until nothing is left open, run, and verify the phase or the whole site."""
    with Store(rehearsal.site.folder, lambda: rehearsal.world.now_s) as store:
        revision = store.adopt(rehearsal.site)
        for _ in range(MOST_WALKS):
            saboteur = spoil(revision.plan) if spoil else Saboteur(rehearsal.world, revision.plan, ())
            walk = rehearsal.field.carry_out(revision.plan, saboteur, LegWalk)
            rehearsal.walked_m = walk.length_m
            judged = judge_phase(store, revision, number) if number else judge_now(store, revision)
            if judged.verification.verdict != "not_tested" or not rehearsal.field.has_legs_to_walk:
                break
            spoil = None
    checks = judged.verification.checks
    rehearsal.judged = judged.verification
    return {
        check.name: (check.verdict, check.nodes, check.reason) for check in checks if check.verdict != "pass"
    }


def dying(rehearsal, node):
    def spoil(plan):
        saboteur = Saboteur(rehearsal.world, plan, ())
        saboteur._victims.append((Fault.parse("dead-camera"), plan.by_id[node]))
        return saboteur

    return spoil


def test_each_phase_is_accepted_alone_and_a_fault_holds_up_only_its_own(tmp_path):
    with rehearsing(tmp_path, more=SCHEDULE) as rehearsal:
        operator = rehearsal.station.operator
        listing = operator.post("/phases", {"crews": 1, "per_day": 2})
        first, second = (each["crews"][0]["nodes"] for each in listing["phases"])

        assert work(rehearsal, 1) == {}
        assert rehearsal.judged.by_name.keys() >= {"coverage", "links", "routes", "schedule", "tdma"}
        assert sorted(rehearsal.field.fleet.mounted) == sorted(first)
        assert operator.get("/revisions")["revisions"][0]["accepted_s"] is None

        broken = work(rehearsal, 2, dying(rehearsal, second[-1]))
        assert broken["camera"][:2] == ("fail", (second[-1],))
        assert [each["state"] for each in operator.get("/phases")["phases"]] == ["accepted", "under way"]

        rehearsal.rounds.append(rehearsal._measure(LegWalk, None))
        assert [task.node for task in rehearsal.replan().work_order] == [second[-1]]
        assert work(rehearsal, 2) == {}
        assert [each["state"] for each in operator.get("/phases")["phases"]] == [
            "accepted under revision 1",
            "accepted",
        ]
        assert work(rehearsal) == {}
