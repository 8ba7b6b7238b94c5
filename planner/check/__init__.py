"""Whether a plan holds, worked out on the real polygons and without the solvers.

Start at `whole.py`, which runs each part in turn. Its geometry (`sight.py`, `shadows.py`, `holes.py`) and
graph code (`disjoint_paths.py`, `hop_limit.py`) repeat the solvers' on purpose, so that one mistake cannot
pass both.
"""

from planner.check.result import CheckResult, Problem
from planner.check.whole import check

__all__ = ["CheckResult", "Problem", "check"]
