import dataclasses
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from matplotlib.image import imread
from matplotlib.text import Text
from shapely import Point, box

from planner.core.errors import InputError
from planner.model.backdrop import Backdrop
from planner.model.frame import Frame
from planner.model.lattice import Lattice
from planner.model.node import Node
from planner.model.plan import Plan, Uncovered
from planner.model.requirement import Target
from planner.model.scenery import Scenery
from planner.model.site import Candidate, CostZone
from planner.model.terrain import Heights, Terrain
from planner.model.timetable import Schedule
from planner.picture import draw_plan, draw_site, plan_figure, site_figure, style
from planner.picture.charts import profile_figure
from tests.support import CAMERA, small_site

DEVICES = [CAMERA, {"name": "relay", "radio_m": 60}, CAMERA | {"name": "spot", "fov_deg": 60}]
MAST = {"name": "mast", "on": "ground", "height_m": 6}
COURTYARD_BLOCK = box(10, 10, 40, 40).difference(box(20, 20, 30, 30))
SITE = small_site(settings={"device": DEVICES}, obstacles=(COURTYARD_BLOCK,))
NODES = (
    Node("base", 50, 50, "camera", gateway=True, given=True),
    Node("n1", 80, 50, "relay"),
    Node("n2", 70, 20, "spot", heading_deg=90),
)
PLAN = Plan(NODES, links=(("base", "n1"), ("n1", "n2"), ("base", "n2")), routes=(("n2", "n1", "base"),))


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def colours_at(figure, *places):
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3] / 255
    return [tuple(pixels[round(y), round(x)]) for x, y in figure.axes[0].transData.transform(places)]


def test_things_are_drawn_where_they_are():
    colours = colours_at(site_figure(SITE), (15, 15), (25, 25), (70, 30))
    assert colours == [to_rgb(style.BUILDING), to_rgb(style.GROUND), to_rgb(style.GROUND)]


def test_a_camera_shades_what_it_sees_and_not_what_is_behind_a_building():
    plan = Plan((Node("n1", 45, 25, "camera"),))
    node, seen, hidden = colours_at(plan_figure(SITE, plan), (45, 25), (60, 25), (25, 25))

    assert (node, hidden) == (to_rgb(style.BLUE), to_rgb(style.GROUND))
    assert seen != hidden


def test_a_heading_of_90_degrees_points_east():
    east, north, ground = colours_at(plan_figure(SITE, Plan(NODES[2:])), (72.2, 20), (70, 22.2), (5, 5))
    assert north == ground
    assert east[0] < 0.7


def test_the_scale_bar_is_as_long_as_it_says():
    figure = site_figure(SITE)
    (bar,) = figure.axes[0].lines

    assert np.ptp(bar.get_xdata()) == pytest.approx(20)
    assert "  20 m" in texts(figure)
    assert any("↑ N" in text for text in texts(site_figure(dataclasses.replace(SITE, frame=Frame((8, 47))))))


def ticks_of(axis):
    """Each tick's place in metres, and its label as a user would type it."""
    return [(label.get_position(), float(label.get_text())) for label in axis.get_ticklabels()]


@pytest.mark.parametrize("west_m", [-40, 4_500_000])
def test_the_axes_of_a_local_site_are_in_its_own_metres(west_m):
    site = dataclasses.replace(SITE, area=box(west_m, 0, west_m + 100, 60), obstacles=())
    axes = site_figure(site).axes[0]

    assert axes.axison and (axes.get_xlabel(), axes.get_ylabel()) == ("x (m)", "y (m)")
    assert [(x, said) for (x, _), said in ticks_of(axes.xaxis)] == [
        (pytest.approx(x), x) for x in range(west_m, west_m + 101, 20)
    ]
    assert [said for _, said in ticks_of(axes.yaxis)] == list(range(0, 61, 20))


@pytest.mark.parametrize(
    ("origin", "width_m"), [((-77.15, -39.1), 8), ((25, 60), 150_000), ((179.9999, -17), 300)]
)
def test_the_axes_on_the_globe_give_the_degrees_of_each_tick(origin, width_m):
    site = dataclasses.replace(SITE, area=box(0, 0, width_m, width_m / 2), obstacles=(), frame=Frame(origin))
    figure = site_figure(site)
    axes = figure.axes[0]
    west, south = axes.get_xlim()[0], axes.get_ylim()[0]

    longitudes, latitudes = ticks_of(axes.xaxis), ticks_of(axes.yaxis)
    assert min(len(longitudes), len(latitudes)) >= 3
    for (x, _), said in longitudes:
        typed = (said, site.frame.from_metres((x, south))[0, 1])
        assert site.frame.to_metres(typed)[0] == pytest.approx((x, south), abs=1e-4 * width_m)
        assert abs(said) <= 180
    for (_, y), said in latitudes:
        typed = (site.frame.from_metres((west, y))[0, 0], said)
        assert site.frame.to_metres(typed)[0] == pytest.approx((west, y), abs=1e-4 * width_m)

    drawn = axes.get_tightbbox(FigureCanvasAgg(figure).get_renderer())
    assert drawn.x0 >= 0 and drawn.x1 <= figure.bbox.width


@pytest.mark.parametrize(("drawn", "east_m"), [(np.s_[5:95, 5:95], 400), (np.s_[70:90, 10:40], 160)])
def test_the_whole_scan_is_shown_unless_it_is_mostly_blank(drawn, east_m):
    grey = np.full((100, 100), 205, np.uint8)
    grey[drawn] = 0
    site = dataclasses.replace(SITE, backdrop=Backdrop(grey, np.array([(0, 400), (400, 400), (0, 0)], float)))

    assert site_figure(site).axes[0].get_xlim()[1] == pytest.approx(east_m, rel=0.03)


def test_the_legend_lists_just_what_is_on_the_map():
    busy = small_site(
        walls=(shapely.LineString([(0, 5), (9, 5)]),),
        no_place=box(10, 0, 15, 5),
        no_link=box(20, 0, 25, 5),
        cost_zones=(CostZone(box(30, 0, 35, 5), 2),),
        zones=(Target(box(40, 0, 45, 5), k=3),),
        targets=(Target(Point(5, 30)), Target(box(50, 0, 55, 5))),
        candidates=(Candidate(9, 9),),
    )

    assert len(site_figure(busy).legends[0].texts) == 8
    assert [text.get_text() for text in plan_figure(SITE, PLAN).legends[0].texts] == [
        "heading and field of view",
        "relay (1)",
        "spot (1)",
        "gateway",
        "route to the gateway",
        "other link",
        "seen (darker: by more)",
        "obstacle",
    ]


def test_a_site_on_terrain_shows_its_contours():
    hill = Terrain(0, 0, 100, np.array([[0.0, 40], [0, 40]]))
    figure = site_figure(small_site(settings={"radio": {"model": "terrain"}}, terrain=hill))
    assert {"ground height", "20 m"} <= set(texts(figure))


@pytest.mark.parametrize(("apart_m", "verdict"), [(30, "they can link"), (90, "no link")])
def test_a_profile_says_whether_the_link_holds_however_clear_its_centre_line(apart_m, verdict):
    site = small_site(settings={"radio": {"model": "terrain"}})
    figure = profile_figure(site, Node("a", 0, 30, "camera"), Node("b", apart_m, 30, "camera"))
    title = figure.axes[0].get_title("left")
    assert verdict in title and "m clear" in title


def test_only_a_partial_plan_has_the_banner_and_its_reasons_are_numbered():
    gaps = (Uncovered(box(20, 20, 30, 30), "walled in"), Uncovered(Point(5, 5), "too far"))
    partial = texts(plan_figure(SITE, dataclasses.replace(PLAN, uncovered=gaps, unmet=("Add a relay.",))))

    assert {"1", "(1) walled in", "2", "(2) too far", "Add a relay."} <= set(partial)
    assert any("PARTIAL PLAN" in text for text in partial)
    assert not any("PARTIAL" in text for text in texts(plan_figure(SITE, PLAN)))


def test_the_timeline_comes_with_a_schedule():
    scheduled = dataclasses.replace(PLAN, schedule=Schedule(slots=2))

    assert len(plan_figure(SITE, scheduled).subfigs[0].axes) == 1
    assert plan_figure(SITE, PLAN).subfigs == []


def test_users_text_stays_text(tmp_path):
    odd = "_$\\frac$ <b>&--\x01営"
    site = small_site(settings={"name": odd, "device": [CAMERA | {"name": odd}]}, warnings=(odd,))
    plan = Plan((Node(odd, 5, 5, odd),), uncovered=(Uncovered(box(0, 0, 9, 9), odd),), unmet=(odd,))

    draw_plan(site, plan, tmp_path / "plan.SVG")

    assert ElementTree.parse(tmp_path / "plan.SVG").getroot().tag.endswith("svg")
    assert sum("_$\\frac$ <b>" in text for text in texts(plan_figure(site, plan))) == 5


@pytest.mark.parametrize("count", [0, 5000])
def test_a_plan_of_any_size_is_drawn_without_a_label_for_each_node(tmp_path, count):
    places = np.random.default_rng(0).uniform(0, 60, (count, 2))
    plan = Plan(tuple(Node(f"n{number}", x, y, "camera") for number, (x, y) in enumerate(places)))

    draw_plan(SITE, plan, tmp_path / "plan.png")

    assert imread(tmp_path / "plan.png").shape[1] == 1400
    assert "n7" not in texts(plan_figure(SITE, plan))


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match="PNG or SVG"):
        draw_site(SITE, tmp_path / "site.bmp")
    assert list(tmp_path.iterdir()) == []


def test_scenery_lies_under_the_plan_and_a_name_is_drawn_once():
    huts = box(50, 5, 60, 15), box(70, 5, 80, 15)
    names = [Scenery(hut.point_on_surface(), "label", "$Huts$") for hut in huts]
    scenery = (Scenery(box(0, 45, 100, 55), "road"), Scenery(box(0, 0, 30, 30), "wood"), *names)
    figure = plan_figure(dataclasses.replace(SITE, obstacles=huts, scenery=scenery), Plan(NODES[1:2]))

    colours = colours_at(figure, (20, 50), (80, 50), (15, 15))
    assert colours == [to_rgb(style.ROAD), to_rgb(style.ORANGE), to_rgb(style.WOOD)]
    assert texts(figure).count("$Huts$") == 1


def test_a_surface_model_is_drawn_on_its_own_turned_grid_and_mounts_have_a_legend():
    ground_m = np.zeros((4, 4), np.float32)
    top_m = ground_m.copy()
    top_m[0, 2] = 9
    heights = Heights(Lattice((50, 0), 10, 4, 4, np.pi / 2), ground_m, top_m)
    site = small_site(settings={"device": DEVICES, "mount": [MAST]}, heights=heights)
    figure = plan_figure(site, Plan((Node("n1", 80, 50, "relay", mount="mast"),)))

    assert colours_at(figure, (45, 25), (25, 5)) == [to_rgb(style.FILLED), to_rgb(style.GROUND)]
    assert {"mast mount, 6 m (1)", "filled in the surface model"} <= set(texts(figure))


def test_a_profile_uses_each_nodes_height_and_keeps_a_barred_building_on_the_chart():
    settings = {"radio": {"model": "terrain", "over_roofs": False}, "mount": [MAST]}
    ends = Node("a", 0, 30, "camera", mount="mast"), Node("b", 30, 30, "camera", height_m=3)
    axes = profile_figure(small_site(settings=settings, obstacles=(box(10, 20, 20, 40),)), *ends).axes[0]

    assert axes.lines[0].get_ydata()[[0, -1]] == pytest.approx([6, 3])
    assert "no link; a building in the way" in axes.get_title("left")
    assert axes.get_ylim()[1] < 15
