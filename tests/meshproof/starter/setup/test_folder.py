"""From dropped files and answers to a site, one change at a time."""

import json
import re

import pytest
import shapely
from click.testing import CliRunner
from shapely import LineString, Point, box

from meshproof.cli import main
from meshproof.starter.new_site import start_site
from meshproof.starter.setup.prices import prices_of
from planner import planning
from planner.formats.site.corrections import Corrections, write_corrections
from planner.formats.site.load import load_site
from tests.planner.formats.files import collection, feature
from tests.planner.formats.maps import samples
from tests.planner.formats.maps.samples import FRAME
from tests.support import shared

FOR_A_TERMINAL = re.compile(r"\[\[?map[].]|for init|(?<![\w-])--[a-z]|\.meshproof-setup")
TRACK = (
    b'<gpx><trk><name>Ridge</name><trkseg><trkpt lat="39.1" lon="-77.1505"/>'
    b'<trkpt lat="39.1002" lon="-77.15"/><trkpt lat="39.0998" lon="-77.1495"/></trkseg></trk></gpx>'
)


def on_the_globe(*shapes):
    return collection(
        *(feature(role, FRAME.shape_from_metres(shape), **more) for role, shape, more in shapes)
    )


YARD = on_the_globe(("area", box(-50, -30, 50, 30), {}), ("obstacle", box(20, 0, 30, 10), {"height": 6}))


def problems_in(told):
    return {
        each["name"]: " ".join(p["text"] for p in each["problems"])
        for each in told["files"]
        if each["problems"]
    }


def test_one_map_gives_the_site_file_that_init_writes(page, tmp_path):
    told = page.drop(**{"yard.geojson": YARD})
    by_init = start_site(tmp_path / "other/north", [page.folder / "maps/yard.geojson"], gateway="centre")

    def lines(path):
        return [line for line in path.read_text().splitlines() if not line.startswith("file = ")]

    assert lines(page.path) == lines(by_init)
    assert page.site.nodes == load_site(by_init).nodes
    assert (told["site"]["purpose"], told["site"]["gateway"], told["refused"]) == ("yard", "guessed", [])


def test_a_file_that_cannot_be_used_waits_with_its_cause_and_holds_up_nothing(page):
    page.drop(**{"yard.geojson": YARD})
    page.change(answers={"k": 3})
    before = page.path.read_bytes()
    far_away = collection(feature("area", box(0, 0, 500, 300)))

    told = page.drop(**{"yard.geojson": b'{"type": "Feat', "plan.dwg": b"AC1027", "metres.geojson": far_away})
    problems = problems_in(told)
    assert "not valid JSON" in problems["yard.geojson"]
    assert "save it as DXF" in problems["plan.dwg"]
    assert "“Coordinate system”" in problems["metres.geojson"]
    assert page.path.read_bytes() == before

    told = page.drop(**{"poles.geojson": on_the_globe(("pole", Point(0, 20), {}))})
    assert len(problems_in(told)) == 3
    assert (list(page.site.mounts), page.site.settings.coverage[0].k) == (["tripod", "wall", "lamp"], 3)
    assert not problems_in(page.change(remove=list(problems)))
    assert len(page.site.obstacles) == 1


@pytest.mark.parametrize(
    "name", ["site.toml", "plan.geojson", "gateway.geojson", "keys", "meshproof.db", "東京 #1.json"]
)
def test_no_name_takes_the_place_of_one_of_the_sites_own_files(page, name):
    page.drop(**{name: YARD})
    assert json.loads((page.folder / "maps" / name).read_text()) == YARD
    assert {path.name for path in page.folder.glob("[!.]*")} == {"site.toml", "gateway.geojson", "maps"}
    assert (round(page.site.area.area), len(page.site.nodes)) == (6000, 1)


def test_a_new_version_of_a_map_takes_its_place_and_the_old_one_is_kept(page):
    page.drop(**{"yard.geojson": YARD})
    page.drop(**{"yard.geojson": on_the_globe(("area", box(100, 100, 140, 150), {}))})
    assert round(page.site.area.area) == 2000
    assert page.site.area.contains(Point(page.site.nodes[0].xy))
    assert json.loads((page.folder / "maps/yard.geojson").read_text()) == YARD


@pytest.mark.parametrize("order", [("shp", "shx", "dbf", "prj"), ("prj", "dbf", "shp", "shx")])
def test_a_shapefiles_parts_may_come_one_by_one(page, tmp_path, order):
    samples.write_layer(tmp_path / "buildings.shp", None, [samples.SHED], height=["12"])
    page.drop(**{"yard.geojson": on_the_globe(("area", samples.YARD, {}))})
    for suffix in order:
        told = page.drop(tmp_path / f"buildings.{suffix}")
    assert [each["name"] for each in told["files"]] == ["yard.geojson", "buildings.shp"]
    assert [fabric.height_m for fabric in page.site.obstacle_fabrics] == [12]


def test_a_robots_map_waits_for_its_image(page, tmp_path):
    assert "add that too" in problems_in(page.drop(samples.write_ros(tmp_path)))["lab.yaml"]
    told = page.drop(tmp_path / "lab.pgm")
    assert ([each["name"] for each in told["files"]], told["site"]["purpose"]) == (["lab.yaml"], "lab")


def test_a_scan_asks_for_its_width_and_removing_it_starts_over(page):
    told = page.drop(**{"scan.png": samples.drawing_bytes()})
    assert ([each["name"] for each in told["fields"]], told["site"]) == (["width_m"], None)
    assert "must be greater than" in page.change(reading={"width_m": -1})["refused"][0]["text"]

    page.change(reading={"width_m": 20})
    assert (page.site.area.area, list(page.site.mounts)) == (pytest.approx(160, rel=0.05), ["ceiling"])

    write_corrections(Corrections(gateway=(5, 5)), page.folder)
    assert page.change(remove=["maps/scan.png"])["files"] == []
    assert not page.path.exists()
    assert page.drop(**{"yard.geojson": YARD})["warnings"] == []


def test_roles_are_given_to_what_has_none_and_taken_back(page):
    def unnamed(shape, name):
        return {**feature(None, FRAME.shape_from_metres(shape)), "properties": {"name": name}}

    told = page.drop(
        **{
            "a.geojson": collection(
                unnamed(LineString([(0, -20), (0, 20)]), '塀 "1"'), unnamed(Point(9, 9), "X")
            )
        }
    )
    assert [(each["name"], each["role"]) for each in told["groups"]] == [('塀 "1"', None), ("X", None)]

    page.drop(**{"yard.geojson": YARD})
    page.change(reading={"roles": {'塀 "1"': "wall", "X": "gateway"}})
    assert (len(page.site.walls), [node.id for node in page.site.nodes]) == (1, ["X"])
    assert not (page.folder / "gateway.geojson").exists()

    page.change(reading={"roles": {"X": None}})
    assert (len(page.site.walls), [node.id for node in page.site.nodes]) == (1, ["base"])


def test_the_gateway_follows_a_drawn_area_until_it_is_placed(page):
    page.drop(**{"yard.geojson": YARD})
    corner = shapely.get_coordinates(FRAME.shape_from_metres(box(-50, -30, -20, 0))).tolist()
    write_corrections(Corrections(area=corner), page.folder)
    assert page.change()["site"]["gateway"] == "guessed"
    assert page.site.area.contains(Point(page.site.nodes[0].xy))

    write_corrections(Corrections(gateway=FRAME.from_metres((40, -20))[0].tolist()), page.folder)
    assert page.change()["site"]["gateway"] == "given"
    assert [node.xy for node in page.site.nodes] == [pytest.approx((40, -20), abs=0.01)]


@pytest.mark.parametrize("is_edited", [False, True])
def test_the_three_jobs(page, is_edited):
    lines = [("path", LineString([(-40, 0), (10, 20)]), {})]
    paths = on_the_globe(*lines)
    paths["features"][0]["properties"] = {"highway": "path"}
    page.drop(**{"yard.geojson": YARD})
    if is_edited:
        page.path.write_text(page.path.read_text() + "# mine\n")
    assert "no trail to watch" in page.change(purpose="trails")["refused"][0]["text"]

    page.drop(**{"osm.geojson": paths})
    for purpose, expected in (("trails", (1, 150, 1)), ("yard", (2, None, 0)), ("lab", (1, None, 0))):
        assert page.change(purpose=purpose)["refused"] == []
        assert page.change()["site"]["purpose"] == purpose
        (coverage,) = page.site.settings.coverage
        assert (coverage.k, coverage.max_unseen_m, len(page.site.targets)) == expected
    assert ("# mine" in page.path.read_text()) == is_edited


def test_a_track_alone_is_a_trail_here_and_for_init(page, tmp_path):
    assert page.drop(**{"walk.gpx": TRACK})["site"]["purpose"] == "trails"
    words = ["init", str(tmp_path / "b"), "--map", str(page.folder / "maps/walk.gpx"), "--purpose", "trails"]
    assert CliRunner().invoke(main, words).exit_code == 0
    assert load_site(tmp_path / "b").settings.coverage == page.site.settings.coverage
    assert not planning.plan(page.site, method="greedy").partial


def test_a_lab_links_the_pis_that_hang_there_and_buys_none(page):
    pis = [feature("node", Point(x, 5), id=f"pi{x}") for x in (2, 10, 18)]
    page.drop(**{"lab.geojson": collection(feature("area", box(0, 0, 200, 10)), *pis)})
    assert page.change(reading={"crs": "local"})["site"]["purpose"] == "lab"
    write_corrections(Corrections(gateway=(6, 6)), page.folder)
    page.change()
    plan = planning.plan(page.site, method="greedy")
    assert (len(plan.nodes), plan.cost, plan.partial) == (4, 0, False)


def test_so_many_pis_for_so_many_hours(page):
    page.drop(**{"yard.geojson": YARD})
    plain = page.path.read_text()
    page.change(answers={"pis": 3, "hours": 48, "sense_m": 60})
    plan = planning.plan(page.site, effort=1)
    assert (len(plan.nodes), plan.partial, page.site.warnings) == (4, False, ())
    assert min(plan.schedule.node_hours.values()) >= 48

    page.change(answers={"pis": None, "hours": None, "sense_m": 45})
    assert page.path.read_text() == plain


def test_a_file_of_the_users_own_keeps_its_bytes_but_for_the_change(page):
    page.drop(**{"yard.geojson": YARD})
    own = ("# Größe: ask Ana\n" + page.path.read_text().replace("cost = 0.3", "cost = 0.4")).replace(
        "\n", "\r\n"
    )
    page.path.write_bytes(own.encode())

    assert page.change()["refused"] == []
    assert "uses up the whole" in page.change(answers={"tolerance_m": 40, "k": 3})["refused"][0]["text"]
    assert "needs a map" in page.change(remove=["maps/yard.geojson"])["refused"][0]["text"]
    assert page.path.read_bytes() == own.encode()

    page.change(answers={"k": 3})
    assert page.path.read_bytes() == own.replace("k = 2", "k = 3").encode()

    page.path.write_text("[map\n")
    assert "line 1: not valid TOML" in page.change(answers={"k": 1})["refused"][0]["text"]
    assert page.path.read_text() == "[map\n"


def test_once_there_is_a_plan_a_new_map_changes_no_figure(page):
    page.drop(**{"yard.geojson": YARD})
    (page.folder / "plan.geojson").touch()
    page.drop(**{"poles.geojson": on_the_globe(("pole", Point(0, 20), {}))})
    assert (list(page.site.mounts), len(page.site.map_files)) == (["tripod", "wall"], 3)


def test_a_list_of_parts_gives_the_devices(page):
    told = page.drop(**{"yard.geojson": YARD, "parts.csv": b"name,sense_m,radio_m,cost\nowl,40,80,120\n"})
    assert ([each["name"] for each in told["files"]], list(page.site.devices)) == (
        ["yard.geojson", "parts.csv"],
        ["owl"],
    )
    page.change(remove=["maps/parts.csv"])
    assert list(page.site.devices) == ["camera"]


def test_openstreetmap_is_fetched_only_when_asked(page):
    square = {"latitude": -33.9, "longitude": 151.2, "width_m": 200}
    assert "must be less than" in page.change(fetch=square | {"width_m": 9000})["refused"][0]["text"]
    assert page.server.queries == []

    for page.server.answer, words in (((429, ""), "is busy"), ((200, "<html>Sign in</html>"), "sent no map")):
        told = page.change(fetch=square)
        assert (words in told["refused"][0]["text"], told["files"]) == (True, [])

    page.server.answer = None
    page.change(fetch=square)
    page.change(answers={"k": 1})
    assert len(page.server.queries) == 3
    assert [page.site.area.area, page.site.obstacles[0].area] == pytest.approx([40_000, 400], rel=0.01)

    page.server.shutdown()
    page.server.server_close()
    assert "cannot be reached" in page.change(fetch=square)["refused"][0]["text"]


def test_prices_are_those_of_real_plans_and_write_nothing(page):
    page.drop(**{"yard.geojson": YARD})
    before = page.path.read_bytes()
    prices = {}
    for price in prices_of(page.path):
        prices[price.question, price.value] = price.nodes
        if ("k", 3) in prices:
            break
    assert page.path.read_bytes() == before
    assert prices["k", 1] < prices["k", 2] == prices["", None] < prices["k", 3]

    page.change(answers={"k": 3})
    assert prices["k", 3] == pytest.approx(len(planning.plan(page.site, time_limit=1, seed=1).nodes), abs=2)


def test_what_people_bring_is_never_answered_in_the_terminals_words(page):
    for path in sorted(shared("cases").iterdir()):
        told = page.drop(path)
        for notice in [*told["warnings"], *(each for file in told["files"] for each in file["problems"])]:
            assert not FOR_A_TERMINAL.search(notice["text"]), notice
        assert page.change(remove=[each["key"] for each in told["files"]])["files"] == []
