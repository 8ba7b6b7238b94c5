"""Pictures of a plan: in any light, with tinted rooms, and in each format."""

import io

import numpy as np
import pytest
import shapely
from PIL import Image, ImageDraw, features
from pytest import approx

from planner.formats.maps.lighting import evenly_lit
from tests.planner.formats.files import warned
from tests.planner.formats.maps.samples import refusal, saved, site_of

ROWS, COLUMNS = np.mgrid[:240, :360]
RAMP = np.clip((COLUMNS - 150) / 160, 0, 1)
SPOT = np.exp(-((COLUMNS - 240) ** 2 + (ROWS - 30) ** 2) / 2500)
NOISE = np.random.default_rng(0).normal(0, 5, ROWS.shape)


def plan(paper=215, ink=25, fills=()):
    """At 5 cm a pixel: 16 × 10 m, with two partitions, a wall that stands free, and a door to the street."""
    image = Image.new("RGB", (360, 240), (paper,) * 3)
    pen = ImageDraw.Draw(image)
    for box, colour in fills:
        pen.rectangle(box, fill=colour)
    pen.rectangle((20, 20, 339, 219), outline=(ink,) * 3, width=3)
    for line in [(120, 20, 120, 160), (240, 20, 240, 160), (270, 120, 320, 120)]:
        pen.line(line, fill=(ink,) * 3, width=3)
    pen.rectangle((200, 215, 218, 225), fill=(paper,) * 3)
    return np.asarray(image.convert("L"), float)


def veiled(grey, share):
    return grey + (255 - grey) * share


def encoded(grey, kind="PNG", mode="L", **options):
    buffer = io.BytesIO()
    image = Image.fromarray(np.clip(grey, 0, 255).astype(np.uint8))
    image.convert(mode, dither=Image.Dither.NONE).save(buffer, kind, **options)
    return buffer.getvalue()


def traced(folder, content, name="scan.png"):
    return site_of(saved(folder / name, content), keys="width_m = 18")


@pytest.fixture(scope="module")
def walls(tmp_path_factory):
    return traced(tmp_path_factory.mktemp("even"), encoded(plan())).solids


def assert_same_plan(site, walls):
    assert site.area.area == approx(160, rel=0.01)
    assert shapely.hausdorff_distance(site.solids, walls, densify=0.2) < 0.15


LIGHTS = {
    "glare on a side": encoded(veiled(plan(), 0.75 * RAMP)),
    "glare on white paper": encoded(veiled(plan(255, 0), 0.75 * RAMP)),
    "a bright spot": encoded(veiled(plan(), 0.8 * SPOT)),
    "a bright spot on white paper": encoded(veiled(plan(255, 0), 0.8 * SPOT)),
    "a window's reflection": encoded(veiled(plan(), 0.65 * (COLUMNS + ROWS / 8 > 260))),
    "shade": encoded(plan() * (1 - 0.7 * RAMP)),
    "a hard shadow": encoded(plan() * np.where(COLUMNS + ROWS / 8 > 200, 0.45, 1)),
    "vignetting": encoded(plan() * (1 - ((COLUMNS - 180) ** 2 + (ROWS - 120) ** 2) / 65_000)),
    "noise and JPEG": encoded(veiled(plan(), 0.6 * RAMP) + NOISE, "JPEG", quality=70),
    "heavy noise": encoded(veiled(plan(), 0.6 * RAMP) + 2.4 * NOISE),
    "a blueprint": encoded(veiled(plan(70, 230), 0.65 * RAMP)),
}


@pytest.mark.parametrize("light", LIGHTS)
def test_uneven_light_gives_the_same_walls(tmp_path, walls, light):
    site = traced(tmp_path, LIGHTS[light])

    assert_same_plan(site, walls)
    assert warned(site, "evened out")


@pytest.mark.parametrize("colour", ["#e0e0e0", "#ffd080", "steelblue", "gray"])
def test_a_tinted_room_is_floor(tmp_path, walls, colour):
    fills = [((20, 20, 120, 219), colour), ((140, 40, 220, 150), colour)]
    assert_same_plan(traced(tmp_path, encoded(plan(255, 0, fills))), walls)


@pytest.mark.parametrize("light", [1, 1 - 0.6 * RAMP], ids=["even", "shaded"])
@pytest.mark.parametrize("glare", [0, 0.6], ids=["clear", "glare"])
def test_a_dark_block_beside_a_tint_is_solid(tmp_path, light, glare):
    fills = [((20, 20, 120, 219), "#999"), ((270, 40, 309, 79), "#222")]
    site = traced(tmp_path, encoded(veiled(plan(fills=fills) * light, glare * RAMP)))

    assert site.solids.intersection(shapely.box(13, 7.5, 16, 10.5)).area == approx(4, rel=0.05)
    assert not site.solids.intersects(shapely.box(1.5, 1.5, 5.5, 10.5))


def test_a_line_drawn_in_light_grey_is_no_faded_wall(tmp_path, walls):
    grid = plan(fills=[((20, 190, 339, 190), "#b4b4b4"), ((60, 20, 60, 219), "#b4b4b4")])
    assert_same_plan(traced(tmp_path, encoded(veiled(grid, 0.6 * RAMP))), walls)


@pytest.mark.parametrize(
    "grey",
    [
        plan() + NOISE,
        plan(70, 230),
        plan(fills=[((150, 50, 210, 110), "black")]),
        plan(fills=[((20, 190, 339, 192), "#aaa")]),
        np.where((ROWS % 120 > 60) & (COLUMNS % 120 > 60), 140, 255),
    ],
    ids=["noise", "blueprint", "block", "grey line", "grey blocks alone"],
)
def test_an_evenly_lit_scan_is_left_as_it_is(grey):
    assert evenly_lit(np.clip(grey, 0, 255).astype(np.uint8), per_m=20) is None


@pytest.mark.parametrize(("table", "margin_m"), [(20, 1), (20, 4), (130, 1)])
def test_the_table_round_a_photographed_sheet_is_no_wall(tmp_path, table, margin_m):
    photograph = np.pad(plan(), 20 * margin_m, constant_values=table)
    site = site_of(saved(tmp_path / "photo.png", encoded(photograph)), keys="scale_m = 0.05")

    assert np.subtract(site.area.bounds, margin_m) == approx((1, 1, 17, 11), abs=0.05)
    assert len(site.obstacles) == 2


def test_a_dark_outside_that_is_the_only_outer_wall_stays(tmp_path):
    inside = np.pad(plan()[23:-23, 23:-23], 23)
    assert traced(tmp_path, encoded(inside)).solids.contains(shapely.Point(0.5, 6))


def test_grey_patches_on_the_map_of_a_whole_site_are_buildings(tmp_path):
    content = encoded(plan(255, 0, [((150, 50, 209, 109), "gray")]))
    site = site_of(saved(tmp_path / "campus.png", content), keys="width_m = 360")

    assert site.solids.intersection(shapely.box(140, 120, 220, 200)).area == approx(3600, rel=0.02)


FORMATS = {
    "plan.webp": {"kind": "WEBP"},
    "plan.gif": {"kind": "GIF"},
    "plan.bmp": {"kind": "BMP"},
    "plan.tif": {"kind": "TIFF", "mode": "RGB", "compression": "tiff_lzw"},
    "fax.tiff": {"kind": "TIFF", "mode": "1", "compression": "group4"},
    **({"plan.avif": {"kind": "AVIF", "speed": 10}} if "avif" in features.get_supported() else {}),
}


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_read_by_suffix_or_content_and_a_scrap_of_it_is_refused(tmp_path, walls, name):
    content = encoded(plan(), **FORMATS[name])

    assert_same_plan(traced(tmp_path, content, name), walls)
    assert_same_plan(traced(tmp_path, content, "download"), walls)
    scrap = saved(tmp_path / name, content[: len(content) // 2])
    assert f"{name}: not a readable" in refusal(scrap, keys="width_m = 18")


def test_a_tiff_of_several_pages_says_so(tmp_path):
    content = encoded(plan(), "TIFF", save_all=True, append_images=[Image.new("L", (9, 9))])
    assert warned(traced(tmp_path, content, "floors.tif"), "only the first of its 2 pages")


@pytest.mark.parametrize("name", ["photo.heic", "photo", "photo.jpg"])
def test_an_iphones_photograph_is_to_be_saved_as_png(tmp_path, name):
    assert "as PNG" in refusal(saved(tmp_path / name, b"\0\0\0\x18ftypheic\0\0\0\0mif1heic"))
