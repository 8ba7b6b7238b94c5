"""No command's output replaces what a site is made of."""

import pytest
from click.testing import CliRunner
from PIL import Image, ImageDraw

from controller.store import Store
from meshproof.cli import main

SITE = """
[map]
file = "plan.png"
width_m = 10
[coverage]
k = 1
fraction = 0.9
[[device]]
name = "camera"
sense_m = 9
radio_m = 15
"""


def run(*words):
    return CliRunner().invoke(main, words, catch_exceptions=False)


@pytest.fixture
def originals(tmp_path, monkeypatch):
    """A floor plan that has the name of a plan's picture, and a record."""
    monkeypatch.chdir(tmp_path)
    room = Image.new("L", (200, 120), "white")
    ImageDraw.Draw(room).rectangle((5, 5, 195, 115), outline="black", width=4)
    room.save("plan.png")
    (tmp_path / "site.toml").write_text(SITE)
    Store(tmp_path).close()
    return {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_the_picture_of_a_plan_makes_way_for_a_map_of_its_name(originals, tmp_path):
    assert "plan-picture.png" in run("plan", "--effort", "1", "--jobs", "1").output
    assert (tmp_path / "plan-picture.png").exists()
    assert {path: path.read_bytes() for path in originals} == originals


@pytest.mark.parametrize(
    "words",
    [
        "plan -o meshproof.db",
        "replan -o site.toml",
        "schedule -o meshproof.db",
        "inspect --picture plan.png",
        "export --to csv -o meshproof.db",
    ],
)
def test_an_output_that_is_one_of_the_sites_files_is_refused(originals, words):
    result = run(*words.split())
    assert (result.exit_code, "the site's own files" in result.stderr) == (2, True)
    assert {path: path.read_bytes() for path in originals} == originals
