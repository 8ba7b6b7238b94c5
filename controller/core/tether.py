"""A program that kills a process, and all that it started, once its own standard input closes.

`Child` writes the process's id there. However the writer ends, even killed, the system closes that pipe.
psutil tells a process from a later one with the same id, so no stranger is hit.
"""

import sys
import threading
import time
from contextlib import suppress

import psutil

LOOK_EVERY_S = 1.0
GONE_WITHIN_S = 5.0


def main() -> None:
    try:
        child = psutil.Process(int(sys.stdin.buffer.readline()))
    except (ValueError, psutil.NoSuchProcess):  # it never started, or is over already
        return

    waiting = threading.Thread(target=sys.stdin.buffer.read)
    waiting.start()

    # Remembered, since they cannot be traced to a child that has crashed.
    descendants: set[psutil.Process] = set()
    while waiting.is_alive():
        descendants = {each for each in descendants if each.is_running()}
        with suppress(psutil.Error):
            descendants.update(child.children(recursive=True))
        waiting.join(LOOK_EVERY_S)

    killed = [each for process in (child, *descendants) for each in _kill_family(process)]
    deadline_s = time.monotonic() + GONE_WITHIN_S
    while any(map(_is_alive, killed)) and time.monotonic() < deadline_s:  # until then they hold their files
        time.sleep(0.01)


def _kill_family(process: psutil.Process) -> list[psutil.Process]:
    children = []
    with suppress(psutil.Error):
        process.suspend()  # so that it starts no more
    with suppress(psutil.Error):
        children = process.children()
    with suppress(psutil.Error):
        process.kill()
    return [process, *(each for child in children for each in _kill_family(child))]


def _is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


if __name__ == "__main__":
    main()
