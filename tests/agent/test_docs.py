import re

from planner import planning
from planner.formats.site.load import load_site
from tests.support import PROJECT


def test_the_trials_room_needs_no_more_than_five_pis(tmp_path):
    blocks = dict(
        re.findall(r"```(\w+)\n(.*?)```", (PROJECT / "docs/tutorial/five-pis.md").read_text(), re.DOTALL)
    )
    (tmp_path / "room.geojson").write_text(blocks["json"])
    (tmp_path / "site.toml").write_text(blocks["toml"])
    plan = planning.plan(load_site(tmp_path / "site.toml"), effort=1, jobs=1)

    assert not plan.unmet
    assert len(plan.nodes) <= 5
