"""What a phase's pass claims, in the textbook world."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapely

from controller.evidence import Evidence
from controller.verification import verify
from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.measurements.work_phase import WorkPhase
from controller.verification.walk.cameras import WalkResult
from controller.verification.walk.checkpoints import remaining_checkpoints
from controller.verification.walk.samples import CoverageSamples
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.requirement import Target
from planner.routing.routes import find_routes
from tests.controller.evidence_maker import Field, lattice, verdicts
from tests.support import small_site

# The lattice has rows n1 to n4, n5 to n8 and n9 to n12, and its gateway among n2, n3, n6 and n7.
MIDDLE, WEST = ("base", "n2", "n3", "n6", "n7"), ("n1", "n5")
FIRST = WorkPhase(number=1, count=3, nodes=MIDDLE, earlier=())
SECOND = WorkPhase(number=2, count=3, nodes=WEST, earlier=MIDDLE)


class PhasedField(Field):
    def put_up(self, phase):
        whole, self.plan = self.plan, phase.part_of(self.plan)
        self.install()
        self.plan, self.phase = whole, phase
        return self

    def build(self, phase, *, walk=True):
        self.put_up(phase).survey()
        if walk:
            so_far = Deployment(self.site, self.plan, self.evidence(), phase=phase)
            self.walk(remaining_checkpoints(WalkResult(so_far, Doubts())))
        if self.plan.schedule:
            self.run()
        return self

    def judge(self, phase=None):
        return verify(self.site, self.plan, self.evidence(), phase=phase or self.phase)


def with_settings(site, **tables):
    settings = type(site.settings).model_validate(
        site.settings.model_dump(by_alias=True, exclude_unset=True) | tables
    )
    return replace(site, settings=settings)


@cache
def with_spare_routes():
    site, plan = lattice()
    site = with_settings(site, network={"faults": 1})
    links, routes = find_routes(site, plan.nodes)
    return site, replace(plan, links=tuple(links), routes=tuple(routes))


@pytest.mark.parametrize("scheduled", [False, True])
def test_a_phase_passes_alone_where_the_whole_site_says_only_how_far_it_has_got(scheduled):
    field = PhasedField(*lattice(scheduled=scheduled)).build(FIRST)
    phase, whole = field.judge(), field.verify()

    assert verdicts(phase) == {}
    assert phase.by_name.keys() == whole.by_name.keys()
    assert phase.to_json()["phase"]["nodes"] == list(MIDDLE)
    assert "Not yet due: 8 nodes of later phases" in " ".join(phase.scope.sentences())

    assert set(verdicts(whole).values()) == {"not_tested"}
    assert "phase" not in whole.to_json()
    assert "So far 5 of the 5 installed passed." in whole.by_name["presence"].reason
    assert "join 5 of the 5 installed" in whole.by_name["connectivity"].reason
    assert "is shown to be covered" in whole.by_name["coverage"].reason


@pytest.mark.parametrize(
    ("fault", "check"),
    [
        ({"dead": {"n5": 0}}, "presence"),
        ({"camera": {"n5": "dead"}}, "camera"),
        ({"moved_m": {"n5": (0, 9)}}, "placement"),
        ({"blocked_deg": {"n5": (180, 180)}}, "coverage"),
        ({"offset_s": {"n5": 2.0}}, "clock"),
        ({"late_s": {"n5": 12}}, "schedule"),
        ({"slot_shift": {"n5": 1}}, "tdma"),
    ],
)
def test_a_broken_node_fails_its_phase_and_not_the_one_before(fault, check):
    field = PhasedField(*lattice(scheduled=True), **fault).build(FIRST).build(SECOND)

    assert verdicts(field.judge())[check] == {"n5"}
    assert verdicts(field.judge(FIRST)) == {}


def test_an_earlier_node_that_has_died_since_fails_the_next_phase():
    field = PhasedField(*lattice()).build(FIRST)
    field.dead["n3"] = 0
    assert verdicts(field.build(SECOND).judge())["presence"] == {"n3"}


def test_much_proven_ground_does_not_hide_that_a_small_phase_was_never_walked():
    site, plan = lattice()
    site = with_settings(site, coverage=[{"k": 1, "fraction": 0.8}])
    most = WorkPhase(number=1, count=2, nodes=tuple(sorted(plan.by_id.keys() - {"n12"})), earlier=())
    last = WorkPhase(number=2, count=2, nodes=("n12",), earlier=most.nodes)
    field = PhasedField(site, plan).build(most).build(last, walk=False)

    assert verdicts(field.verify()) == {}
    coverage = field.judge().by_name["coverage"]
    assert (coverage.verdict, coverage.figures["own_share"]) == ("not_tested", 0)
    assert verdicts(field.build(last).judge()) == {}


def test_a_camera_with_no_ground_of_its_own_yet_must_still_see():
    site, plan = lattice()
    plan = replace(plan, nodes=(*plan.nodes, Node("twin", 46, 15, "camera", tolerance_m=8)))
    plan = replace(plan, links=(*plan.links, ("base", "twin")))
    twin = WorkPhase(number=2, count=3, nodes=("twin",), earlier=MIDDLE)

    field = PhasedField(site, plan).build(FIRST).build(twin, walk=False)
    assert not field.judge().walk.samples.own_parts
    assert verdicts(field.judge()) == {"coverage": "not_tested"}
    assert field.judge().further_walk

    field.blocked_deg["twin"] = (0, 360)
    assert verdicts(field.build(twin).judge()) == {"coverage": {"twin"}}


def test_a_view_that_only_the_finished_site_needs_fails_its_phase_once_it_is_shown_blocked():
    base = Node("base", 10, 10, "camera", gateway=True, given=True)
    site = small_site(40, 20, settings={"coverage": [{"k": 2, "fraction": 0.7}]}, nodes=(base,))
    plan = Plan((base, Node("later", 30, 10, "camera")), links=(("base", "later"),))
    alone = WorkPhase(number=1, count=2, nodes=("base",), earlier=())
    assert "coverage" not in PhasedField(site, plan).build(alone).judge().by_name

    field = PhasedField(site, plan, blocked_deg={"base": (0, 180)}).put_up(alone)
    field.survey()
    field.walk()
    assert verdicts(field.judge()) == {"coverage": {"base"}}


def test_the_ground_due_is_what_the_nodes_so_far_are_planned_to_cover_k_times():
    site, plan = lattice()
    site = with_settings(site, coverage=[{"k": 2, "fraction": 0.5}])
    samples = CoverageSamples(Deployment(site, plan, Evidence(0.0), phase=SECOND))

    def seen_twice(nodes, within_m):
        cameras = [plan.by_id[node] for node in nodes]
        apart_m = np.array([np.hypot(*(samples.xy - each.xy).T) + each.tolerance_m for each in cameras])
        return set(np.flatnonzero((apart_m <= within_m).sum(axis=0) >= 2).tolist())

    # Views end at the range less the tolerance, and are polygons within that circle.
    due, own = (set(parts[0].rows.tolist()) for parts in (samples.parts, samples.own_parts))
    assert seen_twice(SECOND.due, 29.9) <= due <= seen_twice(SECOND.due, 30.1)
    assert due - seen_twice(MIDDLE, 30.1) <= own <= due - seen_twice(MIDDLE, 29.9)
    assert len(own) > 300


def test_on_a_trail_the_plans_own_gaps_count_and_the_ground_of_later_phases_does_not():
    trail = Target(shapely.LineString([(0, 15), (400, 15)]))
    site = small_site(400, 30, settings={"coverage": [{"max_unseen_m": 50}]}, targets=(trail,))
    plan = Plan(tuple(Node(f"n{n}", 50 + 100 * n, 15, "camera") for n in range(4)))
    phase = WorkPhase(number=1, count=2, nodes=("n0", "n1"), earlier=())
    samples = CoverageSamples(Deployment(site, plan, Evidence(0.0), phase=phase))

    (part,) = samples.parts
    assert part.unseen_m(samples.covered(samples.as_planned)) == pytest.approx(40, abs=2)
    assert part.unseen_m(samples.planned_with(["n0"])) == pytest.approx(140, abs=2)


def test_spare_routes_that_need_later_nodes_are_named_and_the_others_are_demanded():
    site, plan = with_spare_routes()
    spare = next(route for route in plan.routes if route[0] == "n1" and "n5" not in route and len(route) > 2)
    lone = WorkPhase(number=1, count=2, nodes=spare, earlier=())
    verification = PhasedField(site, plan).build(lone).judge()

    assert verdicts(verification) == {}
    assert "survives" not in verification.by_name["connectivity"].reason
    assert "n1" in verification.network.awaiting_spares
    assert any(route[0] == "n1" for route in verification.to_json()["phase"]["routes_not_yet_due"])
    assert any("spare routes of" in sentence for sentence in verification.not_yet_due)

    # With both of its routes standing, it must have both.
    nodes = tuple(sorted({node for route in plan.routes if route[0] == "n1" for node in route}))
    both = WorkPhase(number=1, count=2, nodes=nodes, earlier=())
    assert verdicts(PhasedField(site, plan).build(both).judge()) == {}
    lost = {(other, "n1"): 0 for other in nodes if other != spare[1]}
    assert "n1" in verdicts(PhasedField(site, plan, delivery=lost).build(both).judge())["connectivity"]


def test_a_phase_that_only_later_nodes_connect_does_not_pass():
    site, plan = with_spare_routes()
    apart = WorkPhase(number=1, count=2, nodes=("base", "n2", "n12"), earlier=())
    field = PhasedField(site, plan, delivery={("n12", "base"): 0, ("n12", "n2"): 0})
    field.install()
    field.survey()
    assert verdicts(field.judge(apart))["connectivity"] == {"n12"}


def test_a_node_that_goes_up_after_the_last_run_is_not_blamed_for_that_run():
    field = PhasedField(*lattice(scheduled=True)).build(FIRST)
    field.put_up(SECOND).survey()

    for verification in (field.judge(), field.verify()):
        assert "fail" not in {check.verdict for check in verification.checks}
        assert verification.by_name["schedule"].findings["n5"].reason == "was put up after the latest run"
