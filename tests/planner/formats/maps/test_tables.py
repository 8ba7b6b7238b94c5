import csv
import io

import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from meshproof import calibrate
from planner.core.errors import InputError
from tests.planner.formats.files import warned
from tests.planner.formats.maps.samples import CSV, SHED, placed, refusal, saved, site_of

EUROPEAN = CSV.replace(",", ";").replace(".", ",")
PARTS = '[coverage]\n[parts]\nfile = "parts.csv"\n'


def nodes_of(site):
    return [(node.id, *site.frame.from_metres(node.xy)[0].round(7), node.heading_deg) for node in site.nodes]


@pytest.mark.parametrize(
    "content",
    [
        CSV.replace("\n", "\r\n").encode("utf-8-sig"),
        CSV.replace(",", "\t").replace("-", "−").encode("utf-16"),
        EUROPEAN.encode("cp1252"),
        CSV.replace("deg\n", "deg\n,,°,°,[deg]\n").replace("39.1,-77.1495,", "3.91E+01,-77.1495,NA"),
        "sep=;\nMasts of the yard;;\n;;\n" + EUROPEAN.replace("\nbase", "\n;;;;\n\nbase"),
        CSV.replace("id,role,latitude,longitude,heading_deg", "Name, ROLE ,Lat (°),LNG,Azimuth [deg]"),
        CSV.replace("39.1004,-77.15,", "39°06'01.44\"N,77° 9\u2032 W,").replace("-77.1495", "W77.1495"),
        "WKT,name,role,heading\nPOINT (-77.15 39.1004),Café,Node,12.5\n"
        "POINT Z (-77.1495 39.1 0),base,gateway,",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    site = site_of(saved(tmp_path / "table.csv", content))
    assert nodes_of(site) == [("base", -77.1495, 39.1, None), ("Café", -77.15, 39.1004, 12.5)]


@settings(max_examples=30, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(-9999, 9999), st.integers(-9999, 9999)), min_size=1, max_size=5),
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"]),
)
def test_any_dialect_gives_back_the_numbers(tmp_path_factory, places, delimiter, mark, encoding):
    buffer = io.StringIO()
    rows = [[f"{value}{mark}25" for value in place] for place in places]
    csv.writer(buffer, delimiter=delimiter).writerows([["X", "Y"], *rows])
    path = saved(tmp_path_factory.getbasetemp() / "candidates.csv", buffer.getvalue().encode(encoding))

    found = [(spot.x_m, spot.y_m) for spot in site_of(path, keys='crs = "local"').candidates]
    assert found == [(float(f"{x}.25"), float(f"{y}.25")) for x, y in places]


def test_other_headings_code_pages_and_kinds_can_be_named(tmp_path):
    text = "Номер;Восток;Север;Вид\nМачта;1.234,5;20;старая\nСтолб;1 300,5;70;новая\n"  # noqa: RUF001
    path = saved(tmp_path / "list.csv", text.encode("cp1251"))
    keys = """crs = "local"\nencoding = "cp1251"\ncolumns = {id = "Номер", x = "Восток", y = "Север"}
        roles = {"вид=старая" = "node", "list.csv" = "candidate"}"""

    assert "[map.columns]" in refusal(path)
    site = site_of(path, keys=keys)
    assert [(node.id, node.xy) for node in site.nodes] == [("Мачта", (1234.5, 20))]
    assert [spot.x_m for spot in site.candidates] == [1300.5]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("lat,lon\n39.1,-77.1\n39.2,-77.1", ['"list.csv" = "candidate" under [map.roles]']),
        (CSV.replace("39.1004", "north").replace("-77.1495", ""), ["line 2: latitude", "line 3: longitude"]),
        (CSV.replace("12.5", "12,5"), ["line 2: has more cells"]),
        ("role;x;y\nnode;1,234;7", ["line 2", "thousands or decimals"]),
        ("role,lat,latitude,lon\nnode,1,1,2", ["two columns could be latitude"]),
        ('role,lat,lon,note\nnode,1,2,"open\nnode,1,2.001,\n', ["line 2: a quote that is never closed"]),
        ("role,lat,lon\nnode,-122.1,37.4", ["has latitude first"]),
        ("lat,lon\n", ["no rows"]),
    ],
)
def test_a_doubtful_table_names_the_line_and_the_fix(tmp_path, text, words):
    message = refusal(saved(tmp_path / "list.csv", text))
    assert [each for each in words if each not in message] == []


def test_parts_become_devices(tmp_path):
    text = "Part;Unit price (EUR);Qty;Reichweite;Sensing range (m);Battery (Wh);Colour\n"
    text += "zero;19,5 €;4;60 m;;37;red\n"
    saved(tmp_path / "parts.csv", text)
    site = site_of(saved(tmp_path / "table.csv", CSV), tables=PARTS + 'columns = {radio_m = "Reichweite"}\n')

    zero = site.devices["zero"]
    assert list(site.devices) == ["camera", "zero"]
    assert (zero.cost, zero.stock, zero.radio_m, zero.sense_m, zero.energy.battery_wh) == (
        19.5,
        4,
        60,
        None,
        37,
    )
    assert warned(site, 'kept the columns "Colour" only to show')
    assert site.part_details == {"zero": {"Colour": "red"}}


def test_faulty_parts_are_reported_with_their_lines(tmp_path):
    saved(tmp_path / "parts.csv", "name,radio_m,stock\na,-5,1\nb,far,1\nc,5,1.5\n")
    message = refusal(saved(tmp_path / "table.csv", CSV), tables=PARTS)

    assert [line.split(", ")[1][:16] for line in message.split("\n")] == [
        "line 2: radio_m ",
        "line 3: radio_m ",
        "line 4: stock mu",
    ]


def test_a_surveys_columns_can_be_named(tmp_path):
    rows = "".join(
        f"{metres};{-40 - 20 * step + 0.1 * (n % 3)}\n"
        for step, metres in enumerate((1, 10, 100))
        for n in range(9)
    )
    path = saved(tmp_path / "survey.csv", "Abstand;Pegel\n" + rows)

    with pytest.raises(InputError, match="--column"):
        calibrate(path)
    with pytest.raises(InputError, match='did you mean "rssi_dbm"'):
        calibrate(path, columns={"rssi_db": "Pegel"})
    assert calibrate(path, columns={"distance_m": "Abstand", "rssi_dbm": "Pegel"}).exponent == approx(
        2, abs=0.2
    )


def test_points_between_semicolons_are_decimals_only_where_another_number_shows_it(tmp_path):
    path = saved(tmp_path / "poles.csv", "x;y\n1.234;20\n990;70\n")
    assert "write 1234 or 1.2340" in refusal(path, keys='crs = "local"')

    saved(path, "x;y\n1.234;20.5\n990;70\n")
    assert site_of(path, keys='crs = "local"').candidates[0].x_m == 1.234


def test_what_is_no_row_or_column_of_places_is_left_out_and_said(tmp_path):
    rows = ["id,x,y,cost,Hedding", ",m,m,$,", "a,0,0,$15,", "# b,5,5,1,", "c,9,9,2,", "Total,9,9,17,"]
    site = site_of(saved(tmp_path / "poles.csv", "\n".join(rows)), keys='crs = "local"')

    assert [spot.cost for spot in site.candidates] == [15, 2]
    assert warned(site, "skipped line 4, line 6")
    assert warned(site, 'did not use the columns "Hedding"')


def test_an_open_quote_hides_no_rows_and_a_note_may_have_several_lines(tmp_path):
    path = saved(tmp_path / "poles.csv", 'x,y,note\n0,0,"open\n5,5,\n9,9,"tall"\n20,20,\n')
    assert "line 2: a quote that is never closed" in refusal(path, keys='crs = "local"')

    saved(path, 'x;y;note\n0;0;"a ""tall""\npole"\n5;5;\n')
    assert len(site_of(path, keys='crs = "local"').candidates) == 2


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("name,Radio range (ft),Camera range [yd],Mast height (in),qty\ncam,300,10,100,n/a", ""),
        (
            "name,Reach (ft),sense_m,Pole\ncam,300,30 ft,8'4\"",
            'columns = {radio_m = "Reach (ft)", mast_m = "Pole"}\n',
        ),
    ],
)
def test_a_parts_lengths_are_converted(tmp_path, text, keys):
    saved(tmp_path / "parts.csv", text)
    part = site_of(saved(tmp_path / "table.csv", CSV), tables=PARTS + keys).devices["cam"]
    assert (part.radio_m, part.sense_m, part.mast_m) == approx((91.44, 9.144, 2.54))


def test_a_part_that_does_not_fit_the_site_is_blamed_on_its_own_row(tmp_path):
    saved(tmp_path / "parts.csv", "name,radio_m,tx_dbm\na,50,\nb,,14\na,60,\n")
    lines = refusal(saved(tmp_path / "table.csv", CSV), tables=PARTS).split("\n")

    assert [line.partition(": ")[0] for line in lines] == [
        f"{tmp_path / 'parts.csv'}, line {n}" for n in (4, 3)
    ]


def test_coordinates_in_feet_become_those_of_the_sites_grid(tmp_path):
    path = saved(tmp_path / "nodes.csv", "x (ft),y (ft),Tolerance (ft)\n100,50,5")
    (node,) = site_of(path, keys='crs = "local"').nodes
    assert (*node.xy, node.tolerance_m) == approx((30.48, 15.24, 1.524))

    for grid, crs, per_unit in (
        ("EPSG:2248", "ft", 1),
        ("EPSG:2248", "m", 1200 / 3937),
        ("EPSG:32618", "km", 1e-3),
    ):
        x, y = placed(shapely.Point(0, 0), grid).coords[0]
        saved(path, f"Easting ({crs}),Northing ({crs})\n{x * per_unit:.7f},{y * per_unit:.7f}")
        assert site_of(path, keys=f'crs = "{grid}"').frame.origin == approx((-77.15, 39.1), abs=1e-7)


def test_a_row_with_a_centre_and_an_outline_takes_what_its_role_needs(tmp_path):
    shape = placed(SHED)
    text = f'latitude,longitude,geometry\n{shape.centroid.y},{shape.centroid.x},"{shape.wkt}"'

    assert site_of(saved(tmp_path / "buildings.csv", text), tables="").solids.area == approx(200, rel=1e-3)
    assert len(site_of(saved(tmp_path / "poles.csv", text)).candidates) == 1


def test_a_nodes_other_columns_are_kept_and_mean_nothing_to_the_plan(tmp_path):
    text = "x,y,Hostname,MAC,name,Level,building\n1,2,pi-1,b8:27:eb:00:00:01,door,3,roof"
    site = site_of(saved(tmp_path / "nodes.csv", text), keys='crs = "local"')

    assert (site.nodes[0].id, site.nodes[0].level) == ("door", None)
    assert site.node_details == {
        "door": {"hostname": "pi-1", "mac": "b8:27:eb:00:00:01", "other level": "3", "building": "roof"}
    }
