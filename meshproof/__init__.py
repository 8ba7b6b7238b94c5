"""Take a wireless camera network from a map to proof that it works.

The public API is `__all__`: start at `load_site`, `plan` and `check`. The command line is in `cli/`, and the
other folders serve one or two commands each.
"""

import importlib
from typing import TYPE_CHECKING

from meshproof.hidden_packages import refuse_if_hidden

if TYPE_CHECKING:
    from controller.store.runs import Run
    from meshproof.recorded.calibrating import calibrate_site
    from meshproof.recorded.comparison.comparing import compare
    from meshproof.recorded.exporting import export_measurements
    from meshproof.recorded.verifying import verify
    from meshproof.remote.experiments import run, runs, survey
    from planner.calibration.calibrate import calibrate
    from planner.check import CheckResult, check
    from planner.core.errors import CannotBeMetError, InputError
    from planner.formats.plan.plan_file import read_plan, write_plan
    from planner.formats.site.load import load_site
    from planner.model.node import Node
    from planner.model.plan import Plan
    from planner.model.site import Site
    from planner.picture import draw_plan
    from planner.planning import plan, schedule
    from planner.selection import Selection, select

__all__ = [
    "CannotBeMetError",
    "CheckResult",
    "InputError",
    "Node",
    "Plan",
    "Run",
    "Selection",
    "Site",
    "calibrate",
    "calibrate_site",
    "check",
    "compare",
    "draw_plan",
    "export_measurements",
    "load_site",
    "plan",
    "read_plan",
    "run",
    "runs",
    "schedule",
    "select",
    "survey",
    "verify",
    "write_plan",
]

# Each name is imported on first use, so that the command line starts without the solvers.
_SOURCES = {
    "CannotBeMetError": "planner.core.errors:CannotBeMetError",
    "CheckResult": "planner.check:CheckResult",
    "InputError": "planner.core.errors:InputError",
    "Node": "planner.model.node:Node",
    "Plan": "planner.model.plan:Plan",
    "Run": "controller.store.runs:Run",
    "Selection": "planner.selection:Selection",
    "Site": "planner.model.site:Site",
    "calibrate": "planner.calibration.calibrate:calibrate",
    "calibrate_site": "meshproof.recorded.calibrating:calibrate_site",
    "check": "planner.check:check",
    "compare": "meshproof.recorded.comparison.comparing:compare",
    "draw_plan": "planner.picture:draw_plan",
    "export_measurements": "meshproof.recorded.exporting:export_measurements",
    "load_site": "planner.formats.site.load:load_site",
    "plan": "planner.planning:plan",
    "read_plan": "planner.formats.plan.plan_file:read_plan",
    "run": "meshproof.remote.experiments:run",
    "runs": "meshproof.remote.experiments:runs",
    "schedule": "planner.planning:schedule",
    "select": "planner.selection:select",
    "survey": "meshproof.remote.experiments:survey",
    "verify": "meshproof.recorded.verifying:verify",
    "write_plan": "planner.formats.plan.plan_file:write_plan",
}


def __getattr__(name: str) -> object:
    if name not in _SOURCES:
        raise AttributeError(f"module 'meshproof' has no attribute {name!r}")
    module, attribute = _SOURCES[name].split(":")
    refuse_if_hidden("planner")
    if not module.startswith("planner."):
        refuse_if_hidden("agent", "controller")
    return getattr(importlib.import_module(module), attribute)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
