"""Which of a camera's detections are read for a walk."""

from dataclasses import replace

from controller.evidence import Fix, Position, Visit, Walk
from controller.verification.measurements.near_walks import near_walks_by_device
from tests.controller.evidence_maker import Field, lattice


def near_walks(columns, **evidence):
    """Of the first and the last camera of a lattice, where a walker passed the first at 1,000 s."""
    field = Field(*lattice(columns))
    field.install()
    first, last = field.plan.by_id["n1"], field.plan.nodes[-1]
    walk = Walk((Fix(1000.0, *first.xy, 3, "gps"),), field.plan.revision)
    spans = near_walks_by_device(field.site, field.plan, replace(field.evidence(), walks=(walk,), **evidence))
    return spans[field.device[first.id]], spans[field.device[last.id]]


def test_on_a_large_site_only_cameras_near_the_walker_are_read():
    near, far = near_walks(20)
    assert near.rows.tolist() == [[940, 1120]]
    assert not far


def test_on_a_small_site_all_are_read_since_any_two_pis_may_have_been_swapped():
    assert all(spans.holds(1000) for spans in near_walks(3))


def test_the_time_round_a_visit_counts_for_every_camera():
    _, far = near_walks(20, visits=(Visit("c1", 5000, 5008, Position(0, 0, 1, "tape"), 1),))
    assert far.rows.tolist() == [[4640, 5368]]
