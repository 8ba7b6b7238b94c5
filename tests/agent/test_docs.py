import re

from agent.settings import Section, Settings
from planner import planning
from planner.formats.site.load import load_site
from tests.support import PROJECT


def test_the_trials_room_needs_no_more_than_five_pis(tmp_path):
    blocks = dict(
        re.findall(r"```(\w+)\n(.*?)```", (PROJECT / "docs/five-pi-trial.md").read_text(), re.DOTALL)
    )
    (tmp_path / "room.geojson").write_text(blocks["json"])
    (tmp_path / "site.toml").write_text(blocks["toml"])
    plan = planning.plan(load_site(tmp_path / "site.toml"), effort=1, jobs=1)

    assert not plan.unmet
    assert len(plan.nodes) <= 5


def test_the_manual_lists_every_setting_and_no_other():
    table = (PROJECT / "docs/agent.md").read_text().partition("## Settings")[2].partition("## ")[0]
    listed = {key for row in re.findall(r"(?m)^\| (.*?) \|", table) for key in re.findall(r"`(.*?)`", row)}
    sections = {name: part for name, part in Settings() if isinstance(part, Section)}

    assert listed == {f"{name}.{key}" for name, section in sections.items() for key, _ in section}
