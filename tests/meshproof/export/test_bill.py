import csv
import io
import re

import pytest
from pytest import approx

from meshproof import load_site
from meshproof.export.spreadsheets import bill_csv
from planner.core.errors import InputError
from planner.model.bill import bill_for, bill_of_materials, totals_of
from planner.model.cost import total_cost
from planner.model.node import Antenna, Node
from planner.model.plan import Plan
from tests.support import PROJECT

DEVICES = """
[[device]]\nname = "camera"\nsense_m = 30\nradio_m = 60\n{camera}
[[device]]\nname = "relay"\nradio_m = 60
"""
MOUNTS = """
[[mount]]\nname = "tripod"\non = "ground"\nheight_m = 2.5\ncost = 0.3
[[mount]]\nname = "lamp"\non = "pole"\nheight_m = 4\nmains = true
"""
MAP = """role,id,device,wkt
area,,,"POLYGON ((0 0, 200 0, 200 100, 0 100, 0 0))"
gateway,base,camera,POINT (5 5)
"""


def planned(folder, parts=None, tables="", camera="", places=""):
    """The gateway, ten more cameras and a relay. With mounts, three are on lamps."""
    (folder / "map.csv").write_text(MAP + places)
    text = '[map]\nfile = "map.csv"\ncrs = "local"\n' + DEVICES.format(camera=camera) + tables
    if parts:
        (folder / "parts.csv").write_text(parts)
        text += '[parts]\nfile = "parts.csv"\n'
    (folder / "site.toml").write_text(text)

    site = load_site(folder)
    mounts = ["lamp"] * 3 + ["tripod"] * 8 if site.mounts else [None] * 11
    new = [
        Node(f"n{number}", 15.0 * number + 10, 50, "camera" if number < 10 else "relay", mount=mount)
        for number, mount in enumerate(mounts)
    ]
    return site, Plan((*site.nodes, *new))


def rows_of(site, plan):
    return list(csv.DictReader(io.StringIO(bill_csv(site, plan).removeprefix("\ufeff"))))


def summed(lines, by, figure="quantity"):
    keys = dict.fromkeys(getattr(line, by) for line in lines)
    return {key: sum(getattr(line, figure) for line in lines if getattr(line, by) == key) for key in keys}


def test_with_no_parts_list_everything_is_counted_and_no_price_is_invented(tmp_path):
    site, plan = planned(tmp_path, camera="cost = 1", tables='[bill]\ncurrency = "EUR"\n')
    lines, rows = bill_of_materials(site, plan), rows_of(site, plan)

    counts = {"pi": 12, "camera": 11, "card": 12, "pole": 12, "pack": 11, "supply": 1, "router": 1}
    assert summed(lines, "kind") == counts
    assert summed(lines, "item", "to_order")["camera"] == 11 + 2
    assert {(row["sku"], row["supplier"], row["unit_price"], row["total"]) for row in rows} == {("",) * 4}


def test_the_released_columns_still_add_up_to_the_plans_cost(tmp_path):
    site, plan = planned(tmp_path, camera="cost = 150", tables=MOUNTS)
    rows = rows_of(site, plan)

    assert list(rows[0])[:5] == ["item", "detail", "quantity", "unit_cost", "cost"]
    assert sum(float(row["cost"]) for row in rows) == approx(total_cost(site, plan.nodes))
    assert all(int(row["quantity"]) * float(row["unit_cost"]) == approx(float(row["cost"])) for row in rows)
    assert (rows[-1]["item"], float(rows[-1]["total"])) == ("Total", approx(13 * 150 + 9 * 0.3))


def test_the_manuals_list_is_totalled_by_currency(tmp_path):
    manual = (PROJECT / "docs/reference/outputs.md").read_text("utf-8")
    parts = re.search(r"```csv\n(.*?)```", manual, re.DOTALL)[1]
    site, plan = planned(tmp_path, parts, MOUNTS)
    lines, rows = bill_of_materials(site, plan), rows_of(site, plan)
    ordered = summed(lines, "sku", "to_order")

    assert [ordered[sku] for sku in ("PI-4", "SD-32", "CAM-F", "HC-90")] == [14, 14, 13, 7]
    assert totals_of(lines) == {"EUR": 14 * 60 + 14 * 9.5 + 8.4 + 120, "USD": 13 * 35}
    assert [row["currency"] for row in rows if row["kind"] == "total"] == ["EUR", "USD"]
    assert "lines with no price" in rows[-1]["detail"]
    assert not {"microSD card", "camera module"} & {line.item for line in lines}
    assert sum(line.cost for line in lines) == approx(total_cost(site, plan.nodes))
    assert list(site.devices) == ["camera", "relay"]
    assert not [warning for warning in site.warnings if "parts.csv" in warning]


@pytest.mark.parametrize(
    ("name", "kind", "quantity"),
    [
        ("SanDisk microSDXC 64 GB", "card", 12),
        ("Raspberry Pi Camera Module 3", "camera", 11),
        ("Camera with fisheye lens", "camera", 11),
        ("Camera cable", "accessory", 12),
        ("Power bank 20 Ah", "pack", 8),
        ("Pole clamp", "bracket", 3 + 1),  # the gateway has no mount, and takes either
        ("tripod", "pole", 8),
        ("relay", "pi", 1),
        ("防水箱", "accessory", 12),
    ],
)
def test_a_bare_row_is_for_the_nodes_that_its_name_suggests(tmp_path, name, kind, quantity):
    site, plan = planned(tmp_path, f"name,price,sku\n{name},5,X\n", MOUNTS)
    lines = [line for line in bill_of_materials(site, plan) if line.sku == "X"]

    assert summed(lines, "kind") == {kind: quantity}
    assert any("accessories" in warning for warning in site.warnings)


def test_devices_and_accessories_share_a_list(tmp_path):
    parts = "name,radio_m,Price (EUR),Vendor,spares,for\nzero,50,20,North,0,\nBox,,4,West,3,zero\n"
    site, _ = planned(tmp_path, parts)
    lines = bill_for(site, [Node("a", 1, 1, "zero"), Node("b", 9, 9, "zero"), Node("c", 20, 9, "relay")])

    priced = [(line.item, line.supplier, line.to_order, line.total) for line in lines if line.unit_price]
    assert priced == [("zero", "North", 2, 40), ("Box", "West", 5, 20)]
    assert totals_of(lines) == {"EUR": 60}


def test_one_thing_has_one_line_however_many_each_node_has(tmp_path):
    site, _ = planned(tmp_path, camera="antenna = { beam_deg = 60, most = 3, cost = 50 }\ntx_dbm = 9")
    nodes = [Node(f"n{count}", count, 1, "camera", antennas=(Antenna(0),) * count) for count in (1, 2)]

    assert [(line.quantity, line.cost) for line in bill_for(site, nodes) if line.kind == "antenna"] == [
        (3, 150)
    ]


def test_the_maps_own_nodes_are_listed_and_not_ordered(tmp_path):
    site, plan = planned(tmp_path, tables="[bill]\nspares = 0\n", places="node,old,relay,POINT (9 90)\n")
    lines = bill_of_materials(site, plan)

    assert [summed(lines, "kind", figure)["card"] for figure in ("quantity", "to_order")] == [13, 12]


@pytest.mark.parametrize(
    ("heading", "price", "column", "currency"),
    [
        ("price", "4.50", "", "CHF"),
        ("price", "4.50 €", "", "EUR"),
        ("price", "USD 4.50", "", "USD"),
        ("price", "$4.50", "", "$"),
        ("price", "$4.50", "cad", "CAD"),
        ("price (gbp)", "4.50", "", "GBP"),
        ("Price NET", "4.50", "", "CHF"),
    ],
)
def test_a_currency_is_read_wherever_it_stands(tmp_path, heading, price, column, currency):
    site, _ = planned(
        tmp_path, f"name,{heading},currency\nBox,{price},{column}\n", '[bill]\ncurrency = "chf"\n'
    )
    assert (site.products[0].price, site.products[0].currency) == (4.5, currency)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("Box,4 €,USD,,", "both USD and EUR"),
        ("Box,$4,EUR,,", "both EUR and $"),
        ("Box,-4,,,", "0 or more"),
        ("Box,4,,camra,", 'did you mean "camera"'),
        ("Box,4,,,1.5", "count must be a whole number"),
        ("Prices as of May", "nothing but a name"),
        (",4,,,", "name is missing"),
    ],
)
def test_a_faulty_accessory_is_refused_with_its_line(tmp_path, row, words):
    with pytest.raises(InputError, match=rf"parts.csv, line 2: .*{re.escape(words)}"):
        planned(tmp_path, f"name,price,currency,for,count\n{row}\n")


def test_a_camera_that_lacks_its_radio_range_is_no_accessory(tmp_path):
    with pytest.raises(InputError, match=r"line 2: device.radio_m is missing"):
        planned(tmp_path, "name,sense_m,radio_m\nzero,30,\n")
