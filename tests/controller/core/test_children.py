"""Children, and theirs, end when they are told to and when their parent is killed."""

import subprocess
import sys

import psutil
import pytest

from controller.core.children import Child
from tests.controller.serving import is_gone, wait_for
from tests.support import PROJECT

# The grandchild leaves its parent's process group, as a controller's own children do.
FAMILY = """
import subprocess, sys, time
grandchild = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True)
print(grandchild.pid, flush=True)
time.sleep(600)
"""
PARENT = f"""
import sys, time
from controller.core.children import Child
child = Child([sys.executable, "-c", {FAMILY!r}], sys.stdout.buffer)
time.sleep(600)
"""


def started(tmp_path, code):
    """The child, and the first line that it prints."""
    output = tmp_path / "output"
    with output.open("wb") as file:
        child = Child([sys.executable, "-c", code], file)
    return child, wait_for(output.read_text)


def test_stopping_a_child_ends_what_it_started(tmp_path):
    child, line = started(tmp_path, FAMILY)
    grandchild = psutil.Process(int(line))
    child.stop()
    assert (child.running, is_gone(grandchild)) == (False, True)
    child.stop()


def test_a_killed_parent_leaves_nothing_behind():
    with subprocess.Popen([sys.executable, "-c", PARENT], stdout=subprocess.PIPE, cwd=PROJECT) as parent:
        grandchild = int(parent.stdout.readline())
        family = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()

    assert grandchild in [each.pid for each in family]
    wait_for(lambda: all(map(is_gone, family)))


def test_with_grace_a_child_may_tidy_up(tmp_path):
    code = """
import sys, time
from controller.core.signals import on_stop_signal
with on_stop_signal(lambda: sys.exit(7)):
    print("ready", flush=True)
    while True:
        time.sleep(0.05)
"""
    child, _ = started(tmp_path, code)
    child.stop(grace_s=60)
    assert child.process.returncode == 7


def test_a_program_that_cannot_start_leaves_no_watcher(tmp_path):
    before = set(psutil.Process().children())
    with (tmp_path / "output").open("wb") as output, pytest.raises(FileNotFoundError):
        Child([str(tmp_path / "missing")], output)
    assert set(psutil.Process().children()) <= before
