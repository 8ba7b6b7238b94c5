"""One survey, as different people and loggers write it down."""

import json

import numpy as np
import pyproj
import pytest
from click.testing import CliRunner
from pytest import approx

from meshproof import InputError, calibrate
from meshproof.cli import main
from tests.support import shared

FIXED_END = (-33.9, 151.2)
FLOOR_DBM = -90


def packets():
    """The link, its length and the level of each, or None where it fell under the floor."""
    rng = np.random.default_rng(4)
    for link, distance_m in enumerate(np.geomspace(6, 140, 20).round().tolist()):
        mean_dbm = -38 - 28 * np.log10(distance_m) + rng.normal(0, 3)
        for level in rng.normal(mean_dbm, 2, 6).round().tolist():
            yield f"p{link}", distance_m, level if level >= FLOOR_DBM else None


@pytest.fixture
def survey(tmp_path):
    def write(header="link,distance_m,rssi_dbm", place=str, lost=""):
        rows = [f"{link},{place(metres)},{lost if dbm is None else dbm}" for link, metres, dbm in packets()]
        (tmp_path / "survey.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
        return tmp_path / "survey.csv"

    return write


@pytest.fixture
def true_range_m(survey):
    return calibrate(survey()).safe_range_m


def position(distance_m):
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(*FIXED_END[::-1], 7 * distance_m, distance_m)
    return f"{latitude:.8f},{longitude:.8f}"


@pytest.mark.parametrize(
    ("heading", "unit_m", "suffix"),
    [
        ("Distance (ft)", 0.3048, ""),
        ("DistanceFt", 0.3048, ""),
        ("dist_km", 1000, ""),
        ("Distance to AP in yards", 0.9144, ""),
        ("Range [mi]", 1609.344, ""),
        ("Distance", 0.3048, " ft"),
        ("Distance (km)", 1, " m"),
    ],
)
def test_distances_are_converted_from_their_unit(survey, true_range_m, heading, unit_m, suffix):
    path = survey(f"link,{heading},rssi", lambda metres: f"{metres / unit_m:.7f}{suffix}")

    assert calibrate(path).safe_range_m == approx(true_range_m, rel=1e-4)
    assert calibrate(path, columns={"distance_m": heading}).safe_range_m == approx(true_range_m, rel=1e-4)


def test_a_row_of_units_counts_and_metres_go_before_feet(survey, true_range_m):
    path = survey("link,distance,rssi\n,[ft],[dBm]", lambda metres: f"{metres / 0.3048:.5f}")
    assert calibrate(path).safe_range_m == approx(true_range_m, rel=1e-4)

    path = survey("link,Distance (ft),Distance (m),rssi", lambda metres: f"1,{metres}")
    assert calibrate(path).safe_range_m == true_range_m


@pytest.mark.parametrize(
    ("header", "columns", "words"),
    [
        ("link,Distance (paces),rssi", {"distance_m": "Distance (paces)"}, "is in paces"),
        ("link,distance,Power (mW)", {"rssi_dbm": "Power (mW)"}, "is in mw"),
        (
            "link,distance,rx snr",
            {},
            'no column is headed rssi_dbm; the headings are "link", "distance", "rx snr"',
        ),
        ("link,step,rssi", {}, "no column is headed distance_m"),
    ],
)
def test_a_column_in_another_unit_or_a_missing_one_is_named(survey, header, columns, words):
    with pytest.raises(InputError) as caught:
        calibrate(survey(header), columns=columns)
    assert words in str(caught.value)


@pytest.mark.parametrize("marker", [-127, -128, -120, -110, -100, -99, -200, -999, 0, 100, 127, 255])
def test_a_loggers_value_for_nothing_heard_is_a_lost_packet(survey, true_range_m, marker):
    result = calibrate(survey(lost=marker))

    assert result.safe_range_m == true_range_m
    assert f"Took {marker} dBm" in result.warnings[0]


def test_a_lora_radios_real_levels_near_such_a_value_are_signal(tmp_path):
    rows = [f"{link},{metres * 30},{'' if dbm is None else dbm - 38}" for link, metres, dbm in packets()]
    (tmp_path / "lora.csv").write_text("\n".join(["link,distance_m,rssi_dbm", *rows]))

    assert any(row.endswith(("-127.0", "-128.0")) for row in rows)
    assert not [each for each in calibrate(tmp_path / "lora.csv").warnings if "Took" in each]


def test_a_walk_with_positions_needs_only_the_fixed_end(survey, true_range_m):
    path = survey("link,Lat,Lon,RSSI\nwarm-up,0,0,-50\nwarm-up,,,-50", position)
    with pytest.raises(InputError, match="--fixed-end LAT,LON"):
        calibrate(path)

    result = json.loads(
        CliRunner().invoke(main, ["calibrate", str(path), "--fixed-end", "-33.9,151.2", "--json"]).stdout
    )

    assert result["safe_range_m"] == approx(true_range_m, abs=0.01)
    assert "Dropped 2 rows with no position" in result["warnings"][0]


def test_positions_may_be_of_both_ends_or_on_a_plan(survey, true_range_m):
    path = survey("link,tx lat,tx lon,rx lat,rx lon,rssi", lambda metres: f"-33.9,151.2,{position(metres)}")
    assert calibrate(path).safe_range_m == approx(true_range_m, abs=0.01)

    path = survey("link,x (ft),y (ft),rssi", lambda metres: f"10,{20 + metres / 0.3048:.5f}")
    assert calibrate(path, fixed_end=(10, 20)).safe_range_m == approx(true_range_m, abs=0.01)


def test_a_gps_that_wanders_at_each_stop_makes_no_more_links(survey):
    wander = iter(np.random.default_rng(0).uniform(-0.2, 0.2, 1000))
    path = survey("note,x,y,rssi", lambda metres: f"{next(wander):.2f},{metres + next(wander):.2f}")
    assert calibrate(path, fixed_end=(0, 0)).to_json()["links"] == 20


def test_a_meshtastic_range_test_is_read_and_its_gaps_are_counted(tmp_path):
    rows = [
        f'7,{metres},"seq {at}",{dbm}' for at, (_, metres, dbm) in enumerate(packets()) if dbm and at != 5
    ]
    path = tmp_path / "rangetest.csv"
    path.write_text("\n".join(["from,distance,payload,rx rssi", *rows[:40]]))
    result = calibrate(path)

    assert result.exponent == approx(2.8, abs=0.7)
    assert "1 packet never arrived" in result.warnings[0]


def test_a_recorded_walk_gives_its_published_fit():
    path = shared("data/radio/ufjf_lora/campus_walking_by_foot.csv")
    result = calibrate(path, columns={"rssi_dbm": "GW RSSI"}, fixed_end=(-21.7788416, -43.3733624))
    assert (result.exponent, result.sigma_db) == (approx(2.57, abs=0.1), approx(11.3, abs=0.3))
