import os
from pathlib import Path

import pytest

from planner.core import files
from planner.core.errors import InputError
from planner.core.files import replace_file


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        replace_file(pipe, "plan")
        assert (reader.read(), pipe.is_fifo()) == (b"plan", True)


@pytest.mark.parametrize("name", ["n" * 250, "n" * 300, "."], ids=["long", "too long", "a folder"])
def test_a_name_that_cannot_be_written_is_refused_in_words(tmp_path, name):
    with pytest.raises(InputError, match="cannot be written"):
        replace_file(tmp_path / name, "plan")
    assert list(tmp_path.iterdir()) == []


def test_a_file_that_a_reader_holds_as_on_windows_is_replaced_once_it_lets_go(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "Access is denied")] * 3, Path.replace

    def replace_unless_held(draft, path):
        if refusals:
            raise refusals.pop()
        return replace(draft, path)

    monkeypatch.setattr(files, "IN_USE_FOR_S", 120.0)
    monkeypatch.setattr(Path, "replace", replace_unless_held)
    replace_file(tmp_path / "key", "new", private=True)
    assert [(path.read_text(), path.stat().st_mode & 0o077) for path in tmp_path.iterdir()] == [("new", 0)]
