"""Running `meshproof plan` as a user would, and holding its result against the outside judge."""

import json
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil

SHARED = Path(__file__).resolve().parents[2] / "shared"


class Run(NamedTuple):
    result: dict
    seconds: float
    first_valid_s: float | None
    peak_mb: float  # of the command and its workers together


def run_plan(site, output, *options, checkout=None):
    """`checkout` is the folder of another build to run, such as a release."""
    command = [sys.executable, "-m", "meshproof", "plan", site, "-o", output, "--json", *options]
    log, answer = Path(output).with_suffix(".log"), Path(output).with_suffix(".json")
    start, peak, first_valid_s = time.perf_counter(), 0, None

    with log.open("w") as progress, answer.open("w") as result:
        process = psutil.Popen(list(map(str, command)), stdout=result, stderr=progress, cwd=checkout)
        while process.poll() is None:
            peak = max(peak, _resident_bytes(process))
            if first_valid_s is None and "First valid" in log.read_text():
                first_valid_s = time.perf_counter() - start
            time.sleep(0.1)

    return Run(json.loads(answer.read_text()), time.perf_counter() - start, first_valid_s, peak / 1e6)


def judge_accepts(site, plan):
    command = [sys.executable, SHARED / "tools" / "judge.py", site, plan]
    return subprocess.run(command, capture_output=True, check=False).returncode == 0


def _resident_bytes(process):
    try:
        return sum(each.memory_info().rss for each in (process, *process.children(recursive=True)))
    except psutil.NoSuchProcess:
        return 0
