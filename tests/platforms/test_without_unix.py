"""The commands on a Python that lacks what only Unix has.

Only the standard library, and a few libraries that look at the platform first, may use the blocked parts.

By hand, these ran under Wine 10.0 with CPython 3.12 and the pinned Windows wheels: `every_command.py`, a plan
on two workers, the demo from a wheel, and `serve` with a revoked Pi, a job, a backup, a killed broker, a port
in use, Ctrl-C and a killed controller. Wine shows nothing of access lists, Ctrl-Break, a firewall, a suspend,
an SD card, a console's QR code or real interfaces' names.
"""

import os
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
WITHOUT_UNIX = {"PYTHONPATH": os.pathsep.join(map(str, [HERE / "without_unix", HERE.parents[1]]))}


def run(*words, folder=None, **environment):
    return subprocess.run(
        [sys.executable, *words],
        cwd=folder,
        env=os.environ | WITHOUT_UNIX | environment,
        capture_output=True,
    )


def test_every_command_runs_and_so_do_its_children(tmp_path):
    roll = tmp_path / "roll"
    done = run(HERE / "every_command.py", folder=tmp_path, WITHOUT_UNIX_ROLL=str(roll))
    assert done.returncode == 0, done.stderr.decode()

    children = roll.read_text()
    assert children.count("-m meshproof serve") == 2
    assert children.count("tether.py") == 4  # for each controller, and for its broker
    assert b"Traceback" not in done.stderr
    assert not any("Traceback" in log.read_text() for log in tmp_path.rglob("controller.log"))


@pytest.mark.parametrize(
    "code",
    [
        "import fcntl",
        "from signal import SIGHUP",
        "import os; os.killpg",
        "import time; time.clock_gettime",
        "import subprocess; subprocess.run('true', shell=True)",
    ],
)
def test_the_block_is_real(code):
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
    assert run("-c", code).returncode == 1


@pytest.mark.parametrize(
    ("chosen", "expected"), [({}, "m² γ".encode()), ({"PYTHONIOENCODING": "cp1252"}, b"m\xb2 ?")]
)
def test_output_is_utf_8_unless_the_user_chose_and_never_fails(chosen, expected):
    code = r"from meshproof.cli.console import prepare_console; prepare_console(); print('m\xb2 \u03b3')"
    assert run("-c", code, LC_ALL="C", PYTHONUTF8="0", **chosen).stdout.strip() == expected
