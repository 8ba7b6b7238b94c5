import traceback

import pytest

from agent.errors import SetupError
from agent.settings import read_identity, read_settings
from tests.agent.rig import KEY, identity


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_settings_are_read_as_any_editor_saves_them(tmp_path, encoding, newline):
    (tmp_path / "agent.toml").write_text('# 360°\n[camera]\nmount = "up"\n', encoding, newline=newline)
    assert read_settings(tmp_path / "agent.toml").camera.mount == "up"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("[camera]\nmuont = 'up'", "camera.muont: no such key"),
        ("[camera]\nmount = up", "line 2"),
        ("[camera]\nmount = “up”", "line 2.*plain quotes"),
        ("[camera]\nframes_per_s = 0", "camera.frames_per_s"),
        ("[radio]\ninterface = '../x'", "radio.interface"),
        ('[clock]\nserver = "a\\nallow all"', "clock.server"),
        ("format = 2", "format"),
    ],
)
def test_a_mistake_is_named_with_its_file(tmp_path, text, complaint):
    (tmp_path / "agent.toml").write_text(text)
    with pytest.raises(SetupError, match=rf"agent\.toml: .*{complaint}"):
        read_settings(tmp_path / "agent.toml")


@pytest.mark.parametrize(
    "text", [identity().model_dump_json()[:-9], identity(ca_pem="é").model_dump_json(), ""]
)
def test_a_damaged_identity_is_explained_without_its_secrets(tmp_path, text):
    (tmp_path / "identity.json").write_text(text)
    with pytest.raises(SetupError, match="Copy it again") as caught:
        read_identity(tmp_path / "identity.json")
    assert KEY not in "".join(traceback.format_exception(caught.value))
