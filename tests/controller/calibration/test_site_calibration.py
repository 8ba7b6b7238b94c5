import math
from dataclasses import replace

import numpy as np
import pytest
import shapely

import meshproof
from agent.protocol import ClockState, GpsFix, Heard, Probes, Report, Status
from controller.calibration import calibrate_site
from controller.evidence import Evidence, Received
from controller.store import Store
from planner.model.frame import Frame
from planner.radio.walls import walls_crossed
from tests.controller.evidence_maker import Field, lattice
from tests.controller.sites import write_site
from tests.support import small_site

# In the textbook world, 12 dB down: links deliver to about -86 dBm, and 95% are within 1.645 σ of the mean.
TRUE_SAFE_M = 10 ** ((86 - 30 - 12 - 1.645 * 3) / 27)


def calibrated(**knobs):
    field = Field(*lattice(5, 4), loss_db=12, **knobs).deploy()
    return calibrate_site(field.site, field.plan, field.evidence())


def test_a_survey_and_a_walk_give_the_true_models_and_ranges():
    result = calibrated()
    radio = result.radios["camera"]

    assert radio.signal.exponent == pytest.approx(2.7, abs=0.4)
    assert radio.signal.sigma_db == pytest.approx(3, abs=0.6)
    assert radio.safe_range_m == pytest.approx(TRUE_SAFE_M, rel=0.15)
    assert 30 < result.cameras["camera"].safe_range_m < 35


def test_without_rssi_the_range_comes_from_delivery():
    result = calibrated(gives_rssi=False)

    assert result.to_json()["exponent"] is None
    assert result.to_json()["safe_range_m"] == pytest.approx(TRUE_SAFE_M, rel=0.2)


def test_walls_are_counted_on_each_link():
    site = replace(
        small_site(), obstacles=(shapely.box(10, 0, 20, 10),), walls=(shapely.LineString([(30, 0), (30, 9)]),)
    )
    ends = np.array([[(0, 5), (40, 5)], [(25, 5), (40, 5)], [(0, 20), (40, 20)]], float)
    assert walls_crossed(site, ends).tolist() == [3, 1, 0]


def walked_apart(seconds=200):
    """One Pi stands still while the other walks east at 1 m/s."""
    rng, frame, reports = np.random.default_rng(0), Frame((8.0, 47.0)), []
    shadow_db = rng.normal(0, 3, seconds // 5 + 2)

    def add(device, time_s, body):
        clock = ClockState(synced=True, error_s=0.01)
        report = Report(
            sequence=len(reports) + 1, boot="b", time_s=time_s, monotonic_s=time_s, clock=clock, body=body
        )
        reports.append(Received(device, "s", time_s, report))

    for start in range(0, seconds, 5):
        numbers = list(range(start, start + 5))
        rssi_dbm = -35 - 27 * math.log10(start + 2.5) + shadow_db[start // 5]
        for device, other, east_m in (("a", "b", 0), ("b", "a", start + 5)):
            heard = [
                Heard(sender=other, sender_boot="b", numbers=numbers, times_s=numbers, rssi_dbm=rssi_dbm)
            ]
            span = [(start, start + 5)]
            add(
                device,
                start + 5,
                Probes(
                    first_number=start,
                    sent_times_s=numbers,
                    listening=span,
                    heard=heard * bool(rssi_dbm > -90),
                ),
            )
            longitude, latitude = frame.from_metres((east_m, 0))[0]
            add(
                device,
                start + 5,
                Status(camera="ok", gps=GpsFix(latitude=latitude, longitude=longitude, accuracy_m=3)),
            )
    return Evidence(seconds, reports=tuple(reports))


def test_two_pis_walked_apart_need_no_plan():
    signal = calibrate_site(small_site(), None, walked_apart(), min_rssi_dbm=-80).radios["camera"].signal

    assert signal.exponent == pytest.approx(2.7, abs=0.4)
    assert signal.safe_range_m == pytest.approx(10 ** ((45 - 1.645 * 3) / 27), rel=0.2)
    assert not signal.levels.heard.all()


def test_they_are_found_in_a_record_too(tmp_path):
    site, evidence = write_site(tmp_path), walked_apart()
    with Store(tmp_path) as store, store.connection.writing():
        for device, stream, received_s, report in evidence.reports:
            store.reports.add(device, stream, [report], received_s)

    expected = calibrate_site(site, None, evidence).to_json()
    assert expected["safe_range_m"]
    assert meshproof.calibrate_site(site).to_json() == expected


def test_no_evidence_gives_no_figures_and_says_what_to_do():
    result = calibrate_site(*lattice(), Evidence(0)).to_json()

    assert result["safe_range_m"] is None
    assert "walk two Pis" in result["warnings"][0]
