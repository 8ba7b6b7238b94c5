"""The error of the walker's positions, in the simulated depot."""

from dataclasses import replace

from controller.report.positions import positions_of, positions_section
from controller.verification import verify
from tests.controller.depot import Depot, depot, first_legs


def asking_for_views_that_cross(site):
    tables = tuple(table.model_copy(update={"min_angle_deg": 10}) for table in site.settings.coverage)
    return replace(site, settings=site.settings.model_copy(update={"coverage": tables}))


def test_the_report_gives_an_error_that_only_the_held_out_bearings_can_spoil():
    site, plan = depot()
    field = Depot(site, plan, mirrored=("n2",))
    field.install()
    crossing = asking_for_views_that_cross(site)
    assert positions_of(field.verify()) == {}
    unwalked = positions_of(verify(crossing, plan, field.evidence()))
    assert (unwalked, len(list(positions_section(unwalked)))) == ({"positions": None}, 2)

    field.walk_legs(first_legs(site, plan))
    field.survey()
    verification = verify(crossing, plan, field.evidence())
    report = positions_of(verification)
    sound = report["positions"]
    assert sound["seconds"] > 100 and sound["located"] > 0.6
    assert 0.5 * sound["reference_m"] < sound["median_m"] < 2.0 < sound["p95_m"]
    assert f"{sound['median_m']:.1f} m" in str(list(positions_section(report)))

    path = verification.walk.fit.estimate.path
    for watcher in verification.walk.fit.watchers.values():
        rows = path.time_s.searchsorted(watcher.tracks.time_s)
        watcher.tracks.bearing_deg[(rows % 32 > 16) & (rows % 32 < 31)] += 8
    assert positions_of(verification)["positions"]["median_m"] > 1.5 * sound["median_m"]
