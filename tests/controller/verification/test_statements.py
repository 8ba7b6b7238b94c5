"""Each check says what it required, and why a figure that looks short still passes."""

from dataclasses import replace

import pytest

from controller.evidence import Evidence
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.result import Check, Finding
from controller.verification.statements.nodes import explain_endurance
from controller.verification.statements.views import _as_percent
from tests.controller.depot import Depot, depot
from tests.controller.evidence_maker import Field, lattice


@pytest.mark.parametrize("deployed", [True, False])
def test_every_check_states_its_requirement_whatever_the_verdict(deployed):
    field = Field(*lattice(3, 2, scheduled=True))
    checks = (field.deploy() if deployed else field).verify().by_name

    assert [name for name, check in checks.items() if not check.required] == []
    assert "100% of the area seen by 1 camera, with all awake" in checks["coverage"].required
    assert "80% of its probes" in checks["links"].required


def test_requirements_follow_the_site_file():
    site, plan = lattice(3, 2)
    rules = site.settings.verify.model_copy(update={"min_delivery": 0.725, "max_delay_s": 45})
    site = replace(site, settings=site.settings.model_copy(update={"verify": rules}))
    checks = Field(site, plan).verify().by_name

    assert ("72.5%" in checks["links"].required, "45 s" in checks["delivery"].required) == (True, True)


def test_sleep_a_poor_link_and_a_quick_drain_are_explained_beside_their_passes():
    site, plan = lattice(3, 2, scheduled=True)
    poor = tuple(sorted(plan.links[0]))
    checks = Field(site, plan, delivery={poor: 0.3}, drain={"n1": 1.05}).deploy().verify().by_name

    assert [checks[name].verdict for name in ("coverage", "links", "lifetime")] == ["pass"] * 3
    assert (
        f"{checks['coverage'].figures['worst_slot_share']:.1%} in the worst slot" in checks["coverage"].remark
    )
    assert "holds without it" in checks["links"].findings["–".join(poor)].remark
    assert "faster than planned, and 20% is allowed" in checks["lifetime"].findings["n1"].remark


@pytest.mark.parametrize("way", ["walk", "visits"])
def test_a_camera_that_was_not_tried_as_far_as_it_is_needed_is_explained(way):
    if way == "walk":
        verification = Depot(*depot(), 1, usual_reach=1.0, walked_share=0.7).accept()
    else:
        verification = Field(*lattice(3, 2), sight_m=29).deploy().verify()

    findings = verification.by_name["coverage"].findings.values()
    passes = [(each.figures, each.remark) for each in findings if each.verdict == "pass"]
    reach = "least_range_m" if way == "walk" else "farthest_m"
    short = [remark for figures, remark in passes if round(figures[reach]) < round(figures["needed_m"])]
    assert short
    assert all(any(words in remark for words in ("not counted", "at least", "inferred")) for remark in short)


@pytest.mark.parametrize(
    ("share", "goal", "shown"), [(0.9797, 0.98, "97.97%"), (0.98, 0.98, "98.0%"), (0.99942, 0.9994, "99.94%")]
)
def test_rounding_never_takes_a_share_across_its_goal(share, goal, shown):
    assert _as_percent(share, goal) == shown


def test_a_battery_is_set_beside_the_days_that_verification_asks_for():
    site, plan = lattice(3, 2)
    tables = {
        "network": site.settings.network.model_copy(update={"min_lifetime_days": 600}),
        "verify": site.settings.verify.model_copy(update={"min_lifetime_days": 500}),
    }
    site = replace(site, settings=site.settings.model_copy(update=tables))
    finding = Finding("pass", "will last 580 days", {"planned_days": 700, "least_days": 550})

    check = Check("endurance", "pass", "", findings={"n1": finding})
    explained = explain_endurance(check, Deployment(site, plan, Evidence(0.0)))
    assert "only 500 days are required" in explained.findings["n1"].remark
