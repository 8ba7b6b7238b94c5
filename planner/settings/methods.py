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
    """Only the published placement methods read this table."""

    cell_m: float | None = Field(None, gt=0)
    """A grid cell's side; by default a sixth of the shortest `sense_m`. If given, it also spaces the
    candidates of `exact` and `spectral`.
    """
    hierarchy: bool | None = None
    """Whether `milp` and `smc` split the grid into sub-areas; by default, only a large one."""
    sub_area_cells: int | None = Field(None, ge=2)
    """The most cells along a sub-area's side; by default 25 for `milp` and 10 for `smc`."""
    incremental_repair: bool = True
    """Cover each sub-area once and then fill gaps, instead of demanding all of `k`."""
    connect_sub_areas: bool = False
    """Also connect the nodes within each sub-area."""
