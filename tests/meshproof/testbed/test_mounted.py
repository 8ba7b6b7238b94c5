"""The world in three dimensions, and rehearsals on mounts."""

from contextlib import contextmanager

import numpy as np
import pytest

from controller.calibration import calibration_from
from controller.report import write_report
from meshproof.testbed.devices.battery import as_powered, rated_joules
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.preparation import copy_site
from meshproof.testbed.world import World, propagation
from meshproof.testbed.world.optics import view_from
from planner.core.progress import quiet
from tests.meshproof.testbed.sites import quick_rehearsal_of
from tests.meshproof.testbed.test_rehearsal import BATTERY, not_passed
from tests.mounted_sites import plan_of, write_yard


@pytest.fixture(scope="module")
def hilly(tmp_path_factory):
    return write_yard(tmp_path_factory.mktemp("yard"), hilly=True)


@contextmanager
def rehearsing_on(site, folder, *faults):
    copy = copy_site(site, folder, (), quiet)
    faults = [Fault.parse(text) for text in faults]
    with quick_rehearsal_of(copy, plan_of(copy), faults=faults) as rehearsal:
        yield rehearsal


@pytest.mark.parametrize(
    ("eye", "height_m", "person", "is_seen"),
    [
        ((-15, 0), 2.5, (-22, 0), True),  # over the low wall
        ((-19.5, 0), 0.3, (-22, 0), False),
        ((0, 0), 2.5, (30, 0), False),  # behind the ridge
        ((0, 0), 9, (30, 0), True),
        ((-26, 0), 2.5, (-38, 0), False),  # behind the shed that only the surface model has
        ((-25, 15), 2.5, (-39, 15), False),  # behind the wood
    ],
)
def test_a_camera_sees_by_heights(hilly, eye, height_m, person, is_seen):
    view = view_from(World(hilly, 0, 0).ground, eye, hilly.devices["camera"], 300, 0, height_m)
    assert np.isfinite(view.sightings(np.array([person], float))[0][0]) == is_seen


def test_a_ridge_weakens_a_link_that_does_not_clear_it(hilly):
    world = World(hilly, 0, 0)

    def loss_db(height_m):
        return propagation.excess_loss_db(
            world.ground, (0, 0), np.array([(30.0, 0)]), world.random(""), height_m
        )

    assert loss_db(2) - loss_db(6) == pytest.approx(6 + 3 * 1.9, abs=0.5)


def test_a_mount_on_mains_needs_no_battery(tmp_path):
    site = write_yard(tmp_path, more=BATTERY)
    on_batteries = {node.mount for node in plan_of(site).nodes if rated_joules(as_powered(site, node), node)}
    assert on_batteries == {"tripod", "wall"}


def test_a_healthy_deployment_on_a_hill_is_accepted(hilly, tmp_path):
    with rehearsing_on(hilly, tmp_path) as rehearsal:
        done = rehearsal.deploy()
        on_wall, on_lamp = (rehearsal.field.fleet.mounted[node] for node in ("n1", "n5"))

    assert (not_passed(done), done.breaches) == ({}, [])
    assert (on_wall.place[1], on_wall.height_m) == pytest.approx((7.75, 3), abs=0.01)
    assert (*on_lamp.place, on_lamp.height_m) == pytest.approx((-26, -11, 4), abs=0.01)
    assert calibration_from(done.verification).radios["camera"].safe_range_m > 0

    page = write_report(done.verification, tmp_path).read_text()
    assert "on the south side of Hall &lt;b&gt;1&lt;/b&gt;</td><td>3.0 m" in page


def test_a_wrong_height_trips_placement_and_is_repaired(tmp_path):
    with rehearsing_on(write_yard(tmp_path / "yard"), tmp_path, "wrong-height") as rehearsal:
        first = rehearsal.deploy()
        rehearsal.replan()
        second = rehearsal.deploy()

    assert list(first.verification.by_name["placement"].nodes) == rehearsal.saboteur.to_json()[0]["nodes"]
    assert "placement" in {breach.check for breach in first.breaches}
    assert (not_passed(second), second.breaches) == ({}, [])
