"""The time and memory of a verification, in a process of its own."""

import json
import os
import subprocess
import sys
import time

# Through a small process, since a child's most memory starts from its parent's.
WAITER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:]); "
    "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(sum(used[:2]), used.ru_maxrss)"
)


def measured(name, *arguments):
    """Runs a module that prints a verification, and shows what that took."""
    start_s = time.perf_counter()
    command = [sys.executable, "-c", WAITER, sys.executable, "-m", *map(os.fspath, arguments)]
    *lines, usage = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()
    (cpu_s, kilobytes), wall_s = map(float, usage.split()), time.perf_counter() - start_s
    size = f"{kilobytes * 1024 / 1e6:,.0f} MB"
    print(f"verify, {name}: {cpu_s:.0f} s of processor time ({wall_s:.0f} s in all), {size}")

    verification = json.loads("".join(lines))
    print("  " + ", ".join(f"{check['name']} {check['verdict']}" for check in verification["checks"]))
    return verification
