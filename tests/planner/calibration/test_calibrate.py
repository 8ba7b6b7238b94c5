import csv

import numpy as np
import pytest

from planner.calibration.calibrate import calibrate
from planner.calibration.levels import Levels
from planner.calibration.path_loss import fit_path_loss
from planner.calibration.reach import fit_reach
from planner.calibration.survey_table import read_rows
from planner.core.errors import InputError
from tests.support import shared

PLAIN = "link,distance_m,rssi_dbm\na,10.5,-60\na,10.5,\nb,20,-71.5\n"


def survey(path, links=150, packets=20, floor_dbm=-120, stray=0.0, seed=0, labelled=True):
    """Exponent 3, -35 dBm at 1 m, 5 dB of shadowing and 2 dB of fading."""
    rng = np.random.default_rng(seed)
    lines = ["link,distance_m,rssi_dbm"]
    for link, distance_m in enumerate(np.geomspace(3, 150, links).round(2)):
        levels = -35 - 30 * np.log10(distance_m) + rng.normal(0, 5) + rng.normal(0, 2, packets)
        heard = (levels > floor_dbm) & (rng.random(packets) >= stray)
        name = link if labelled else ""
        lines += [
            f"{name},{distance_m},{round(each) if ok else ''}" for each, ok in zip(levels, heard, strict=True)
        ]
    path.write_text("\n".join(lines))
    return path


@pytest.mark.parametrize(
    "conditions",
    [
        {},
        {"floor_dbm": -80},
        {"floor_dbm": -85, "stray": 0.3},
        {"floor_dbm": -82, "stray": 0.1, "links": 600, "packets": 1, "labelled": False},
    ],
)
def test_the_true_model_is_found_whatever_was_lost(tmp_path, conditions):
    result = calibrate(survey(tmp_path / "s.csv", **conditions), min_rssi_dbm=-80)

    assert result.exponent == pytest.approx(3, abs=0.25)
    assert result.sigma_db == pytest.approx(5, abs=0.7)
    assert result.safe_range_m == pytest.approx(10 ** ((45 - 1.645 * 5) / 30), rel=0.17)


def test_one_much_measured_link_counts_once(tmp_path):
    path = survey(tmp_path / "s.csv", links=60)
    before = calibrate(path)
    path.write_text(path.read_text() + "\nlucky,100,-80" * 5000)

    assert calibrate(path).exponent == pytest.approx(before.exponent, abs=0.2)


def test_impossible_samples_are_dropped_and_counted(tmp_path):
    path = survey(tmp_path / "s.csv", links=20)
    before = calibrate(path)
    path.write_text(path.read_text() + "\n0,3.0,106\n0,3.0,0\n0,3.0,-200")
    after = calibrate(path)

    assert after.sigma_db == before.sigma_db
    assert "Dropped 3 impossible samples" in after.warnings[0]


def test_thin_surveys_keep_the_stated_confidence(tmp_path):
    ranges_m = [
        calibrate(survey(tmp_path / "s.csv", links=5, packets=5, seed=seed)).safe_range_m
        for seed in range(25)
    ]
    levels_dbm = -35 - 30 * np.log10(ranges_m) + np.random.default_rng(0).normal(0, 5, (500, 1))

    assert 0.93 <= (levels_dbm >= -80).mean() <= 0.995


def test_wall_loss_is_told_apart_from_distance():
    rng = np.random.default_rng(0)
    distance_m = rng.uniform(3, 40, 300)
    walls = rng.poisson(distance_m / 10)
    rssi_dbm = -40 - 20 * np.log10(distance_m) - 7 * walls + rng.normal(0, 3, 300)
    model = fit_path_loss(Levels(distance_m, rssi_dbm, np.ones(300, bool), np.zeros(300), 2, 0), walls)

    assert (model.exponent, model.wall_db, model.sigma_db) == pytest.approx((2, 7, 3), rel=0.1)


def test_trials_that_all_succeed_promise_no_more_than_they_show():
    assert fit_reach([10, 20, 30], [True] * 3, 0.5).safe_range_m(0.95) < 20
    assert fit_reach([10, 20, 30] * 50, [True] * 150, 0.5).safe_range_m(0.95) == pytest.approx(30)


def cagliari(path, pattern):
    with path.open("w") as output:
        print("link,distance_m,rssi_dbm", file=output)
        for source in shared("data/radio/cagliari_rpi_wifi").glob(pattern):
            rows = list(csv.reader(source.read_text(encoding="utf-8-sig").splitlines(), delimiter=";"))[1:]
            distance_m = source.stem.partition("Distanza")[2] or rows[0][5]
            output.writelines(f"{source.stem},{distance_m},{row[2]}\n" for row in rows)
    return calibrate(path)


def test_a_real_survey_agrees_with_its_plain_fit(tmp_path):
    result = cagliari(tmp_path / "s.csv", "*.csv")
    assert (result.exponent, result.rssi_1m_dbm, result.sigma_db) == pytest.approx(
        (2.44, -31.8, 6.0), rel=0.07
    )


def test_a_real_survey_whose_signal_rises_with_distance_stays_sane_and_says_so(tmp_path):
    result = cagliari(tmp_path / "s.csv", "B_*.csv")

    assert 1.5 < result.exponent < 3.5
    assert 5 < result.safe_range_m < 25
    assert any("-3.8" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode("utf-16"),
        PLAIN.replace("dbm\n", "dbm\n,m,dBm\n").encode() + b"Average,13.7,-65.8",
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", ";").replace(".", ",").encode(),
        PLAIN.replace(",", "\t").replace("-", "−").upper().encode(),
        b"Survey of the yard\n\n" + PLAIN.replace(",\n", ",NA\n,,\n").encode(),
        b"Note,RSSI (dBm),Distance [m],Link\nx,-60 dBm,10.5 m,a\n,,10.5,A\n,-71.5,20,b",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "s.csv").write_bytes(data)
    assert read_rows(tmp_path / "s.csv", print) == [("a", 10.5, -60), ("a", 10.5, None), ("b", 20, -71.5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("far,loud\n3,-50", "no header row names rssi_dbm or distance_m"),
        ("distance_m,rssi_dbm,rssi_dbm\n3,-50,-60", "two columns could be rssi_dbm"),
        ("distance_m,rssi_dbm\n", "no rows"),
        ("distance_m,rssi_dbm\n3,-50\nfar,-60", 'line 3: distance_m must be a number, not "far"'),
        ("distance_m,rssi_dbm\n-3,-50", "line 2: distance_m is -3"),
        ("distance_m,rssi_dbm\n3,inf", "line 2: rssi_dbm must be a number"),
        ("distance_m,rssi_dbm\n3,5,-50", "line 2: has more cells"),
        ('distance_m,rssi_dbm\n"1,200",-90', "thousands or decimals"),
        ("distance_m,rssi_dbm\n3,50\n4,", "must be negative"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_the_fix(tmp_path, text, message):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(InputError, match=f"s.csv.*{message}"):
        calibrate(tmp_path / "s.csv")


@pytest.mark.parametrize("goal", [{"min_rssi_dbm": 80}, {"confidence": 95}, {"confidence": float("nan")}])
def test_a_goal_that_makes_no_sense_is_refused(tmp_path, goal):
    with pytest.raises(InputError, match="such as"):
        calibrate(survey(tmp_path / "s.csv", links=3), **goal)
