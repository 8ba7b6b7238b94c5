import json

import pytest
from click.testing import CliRunner

from meshproof.cli import main
from planner.formats.site.load import load_site
from planner.formats.site.own_files import uploads_folder
from tests.meshproof.starter.setup.overpass import overpass


class Page:
    """Does what the set-up page does, without a browser."""

    def __init__(self, folder, server):
        self.folder, self.server, self.path = folder, server, folder / "site.toml"
        uploads_folder(folder).mkdir(parents=True)

    def drop(self, *paths, **by_name):
        for name, content in {**{path.name: path.read_bytes() for path in paths}, **by_name}.items():
            data = json.dumps(content).encode() if isinstance(content, dict) else content
            (uploads_folder(self.folder) / name).write_bytes(data)
        return self.change()

    def change(self, **change):
        words = ["setup", str(self.path), "--change", json.dumps(change), "--overpass", self.server.url]
        result = CliRunner().invoke(main, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return json.loads(result.stdout)

    @property
    def site(self):
        return load_site(self.path)


@pytest.fixture
def page(tmp_path):
    with overpass() as server:
        yield Page(tmp_path / "north", server)
