"""The site file's table for the published placement methods. The default method reads none of it."""

from pydantic import Field

from planner.settings.section import Section

# The names that `--method` takes.
OWN_METHODS = ("auto", "greedy")  # both are `planner.placement`
GHOSH_METHODS = ("milp", "milp-laplacian", "smc", "ghosh")  # see `planner.methods.table`
RAMSDEN_METHODS = ("exact", "spectral")
DESIGN_METHODS = ("yen", "flow", "pb-sat")  # which run in the design stage
SCHEDULE_METHODS = ("palopoli",)  # which run in the schedule stage, on the nodes that `auto` places
METHODS = (*OWN_METHODS, *GHOSH_METHODS, *RAMSDEN_METHODS, *DESIGN_METHODS, *SCHEDULE_METHODS)


class MethodSettings(Section):
    cell_m: float | None = Field(None, gt=0)  # None is a sixth of the shortest sensing range
    hierarchy: bool | None = None  # None splits only a grid that is too large to solve whole
    sub_area_cells: int | None = Field(None, ge=2)  # along a side; None is each method's own
    incremental_repair: bool = True
    connect_sub_areas: bool = False
