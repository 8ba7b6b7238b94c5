"""Masked ground does not count as covered."""

from dataclasses import replace

import pytest

from controller.evidence import Masking
from controller.replanning import replan
from controller.replanning.diagnosis import Diagnosis
from controller.verification.walk.checkpoints import remaining_checkpoints
from tests.controller.evidence_maker import Field, lattice


def mask(field, *sectors, node="n1"):
    """By the compass, from now on."""
    own = tuple(tuple((edge_deg - field.heading_deg[node]) % 360 for edge_deg in each) for each in sectors)
    field.installations = [
        replace(each, maskings=(*each.maskings, Masking(field.now_s, own))) if each.node == node else each
        for each in field.installations
    ]
    field.blocked_deg.clear()
    for start_deg, end_deg in sectors:
        field.blocked_deg[node] = start_deg, end_deg - start_deg


@pytest.mark.parametrize("is_masked_before_the_walk", [False, True])
def test_a_mask_over_needed_ground_fails_and_replanning_knows_of_it(is_masked_before_the_walk):
    field = Field(*lattice(2, 2)).deploy(walk=not is_masked_before_the_walk)
    mask(field, (180, 270))
    if is_masked_before_the_walk:
        field.walk()

    verification = field.verify()
    check, camera = verification.by_name["coverage"], verification.walk.cameras["n1"]
    assert (check.verdict, check.nodes) == ("fail", ("n1",))
    assert check.findings["n1"].reason == "is masked to its south-west"
    assert not camera.unblocked[(camera.sight.bearing_deg > 180) & (camera.sight.bearing_deg < 270)].any()
    (sector,) = Diagnosis(verification).measured(0.9).blind["n1"]
    assert (sector.start_deg, sector.width_deg) == (pytest.approx(177, abs=3), 96)


def test_a_replan_covers_masked_ground_from_elsewhere():
    field = Field(*lattice(2, 2)).deploy()
    mask(field, (180, 270))
    field.follow(replan(field.site, field.plan, field.evidence(), effort=1))
    assert field.verify().by_name["coverage"].verdict == "pass"
    assert len(field.plan.nodes) > 5


def test_a_mask_over_ground_that_others_see_passes():
    field = Field(*lattice(2, 2)).deploy()
    mask(field, (260, 280), node="base")
    check = field.verify().by_name["coverage"]
    assert check.verdict == "pass"
    assert check.findings["base"].reason == "is masked to its west, but others cover it"


def test_ground_that_was_masked_during_the_walk_is_untested_until_it_is_walked_again():
    field = Field(*lattice(2, 2)).deploy(walk=False)
    mask(field, (180, 270))
    field.walk()
    mask(field)

    verification = field.verify()
    assert verification.by_name["coverage"].verdict == "not_tested"
    field.walk(remaining_checkpoints(verification.walk))
    assert field.verify().by_name["coverage"].verdict == "pass"
