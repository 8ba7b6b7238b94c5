"""A user's own planner.py, agent.py or controller.py, in the folder that Python searches first."""

import subprocess
import sys

import pytest

from meshproof.cli import PLANNER_ONLY
from tests.support import PROJECT

SITE = PROJECT / "examples/office/site.toml"
USES_THE_API = f"import meshproof; print(meshproof.load_site({str(SITE)!r}).name)"
MUST_NOT_RUN = "raise SystemExit('the user\\'s file was run')"


def python(folder, *words):
    return subprocess.run([sys.executable, *map(str, words)], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("file", "named"), [("planner.py", "planner.py"), ("planner/__init__.py", "planner")]
)
def test_the_api_names_the_file_that_hides_the_planner(tmp_path, file, named):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text(MUST_NOT_RUN)

    said = python(tmp_path, "-c", USES_THE_API).stderr.splitlines()[-1]

    assert f"HiddenPackageError: {tmp_path / named} hides" in said
    assert f"Rename it, for example to my_{named}" in said


@pytest.mark.parametrize("words", [["planner.py"], ["-c", "import planner"]])
def test_so_it_does_where_that_file_is_the_caller(tmp_path, words):
    (tmp_path / "planner.py").write_text(USES_THE_API)
    assert f"{tmp_path / 'planner.py'} hides" in python(tmp_path, *words).stderr


@pytest.mark.parametrize(
    ("name", "command"), [("planner", "inspect"), ("agent", "provision"), ("controller", "verify")]
)
def test_a_command_says_so_in_one_line(tmp_path, name, command):
    (tmp_path / f"{name}.py").write_text(MUST_NOT_RUN)

    done = python(tmp_path, "-m", "meshproof", command)

    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert done.stderr.startswith(f"Error: {tmp_path / name}.py hides")


def test_what_needs_only_the_planner_works_beside_the_other_two_and_a_folder_of_data(tmp_path):
    for name in ("agent", "controller"):
        (tmp_path / f"{name}.py").write_text(MUST_NOT_RUN)
    (tmp_path / "planner").mkdir()
    load_each = f"from meshproof.cli import main; [main.get_command(None, name) for name in {PLANNER_ONLY}]"

    done = python(tmp_path, "-c", f"{load_each}; {USES_THE_API}")

    assert (done.stdout, done.stderr) == ("Example office\n", "")
