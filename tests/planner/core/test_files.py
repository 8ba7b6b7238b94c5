import os

import pytest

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
