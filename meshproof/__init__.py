"""Take a wireless camera network from a map to proof that it works."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from planner.check import CheckResult, check
    from planner.errors import CannotBeMetError, InputError
    from planner.picture import draw_plan
    from planner.placement.select import Selection, select
    from planner.plan import Plan
    from planner.planfile import read_plan, write_plan
    from planner.planning import make_plan as plan
    from planner.radio.calibrate import calibrate
    from planner.schedule.alone import schedule_alone as schedule
    from planner.site.load import load_site
    from planner.site.model import Site
    from planner.site.node import Node

__all__ = [
    "CannotBeMetError",
    "CheckResult",
    "InputError",
    "Node",
    "Plan",
    "Selection",
    "Site",
    "calibrate",
    "check",
    "draw_plan",
    "load_site",
    "plan",
    "read_plan",
    "schedule",
    "select",
    "write_plan",
]

# Each name is imported on first use, so that the command line starts without the solvers.
_SOURCES = {
    "CannotBeMetError": "planner.errors:CannotBeMetError",
    "CheckResult": "planner.check:CheckResult",
    "InputError": "planner.errors:InputError",
    "Node": "planner.site.node:Node",
    "Plan": "planner.plan:Plan",
    "Selection": "planner.placement.select:Selection",
    "Site": "planner.site.model:Site",
    "calibrate": "planner.radio.calibrate:calibrate",
    "check": "planner.check:check",
    "draw_plan": "planner.picture:draw_plan",
    "load_site": "planner.site.load:load_site",
    "plan": "planner.planning:make_plan",
    "read_plan": "planner.planfile:read_plan",
    "schedule": "planner.schedule.alone:schedule_alone",
    "select": "planner.placement.select:select",
    "write_plan": "planner.planfile:write_plan",
}


def __getattr__(name: str) -> object:
    if name not in _SOURCES:
        raise AttributeError(f"module 'meshproof' has no attribute {name!r}")
    module, attribute = _SOURCES[name].split(":")
    return getattr(importlib.import_module(module), attribute)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
