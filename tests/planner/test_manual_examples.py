"""The manual's examples of requirements and tables load as they are written."""

import re

import pytest
import shapely

from planner.formats.site.load import load_site
from tests.planner.formats.files import AREA, CAMERA, feature, write_site
from tests.support import PROJECT

NODE_IDS = ("base", "door", "hall", "pump", "control-room", "standby")
NODES = [
    feature("gateway" if name == "base" else "node", shapely.Point(10 + 10 * number, 10), id=name)
    for number, name in enumerate(NODE_IDS)
]
CAMERA_WITH_BUDGET = CAMERA + "tx_dbm = 15\n"


def examples(page, language):
    text = (PROJECT / "docs" / page).read_text("utf-8")
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found, page
    return found


@pytest.mark.parametrize("page", ["placement", "networks", "schedules"])
def test_each_example_of_a_requirement_loads(tmp_path, page):
    lamp = feature("pole", shapely.Point(50, 40))
    for example in examples(f"explanation/{page}.md", "toml"):
        device = CAMERA_WITH_BUDGET if "[radio]" in example else CAMERA
        tables = example if "[coverage]" in example else example + "[coverage]\n"

        site = load_site(write_site(tmp_path, AREA, lamp, *NODES, devices=device, tables=tables))

        assert len(site.nodes) == len(NODE_IDS)


def test_the_table_of_places_gives_a_gateway_and_a_node(tmp_path):
    (tmp_path / "places.csv").write_text(examples("how-to/import-a-map.md", "csv")[0])
    map_table = '[map]\nfile = "places.csv"\n'

    site = load_site(write_site(tmp_path, map_table=map_table))

    assert [(node.id, node.gateway) for node in site.nodes] == [("base", True), ("mast", False)]


def test_the_tables_of_losses_and_of_waking_load(tmp_path):
    losses, waking = examples("reference/maps.md", "csv")
    (tmp_path / "losses.csv").write_text(losses)
    (tmp_path / "wake.csv").write_text(waking)
    tables = '[radio]\nmodel = "measured"\nmeasurements = "losses.csv"\n'
    tables += '[schedule]\nfile = "wake.csv"\n[coverage]\n'

    site = load_site(write_site(tmp_path, AREA, *NODES[:3], devices=CAMERA_WITH_BUDGET, tables=tables))

    assert site.wake_table.slots == 4
