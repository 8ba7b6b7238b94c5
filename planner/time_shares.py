"""How the one time limit of a command is shared among the stages of `planner.planning`.

Under an effort there is nothing to share, and each stage gets the whole effort.
"""

from dataclasses import dataclass

from planner.core.compiled import Compiling
from planner.core.limit import Limit
from planner.model.site import Site

# Shares of the whole time.
_SCHEDULE_SHARE = {"coverage": 0.15, "lifetime": 0.35}
_EVERY_SLOT_SHARE = 0.03  # placement chooses the turns, so only the routes and the frame are left
_PLACEMENT_SHARE_BEFORE_DESIGN = 0.5
_MOST_SHARE_FOR_CHECKING_A_SCHEDULE = 0.4

_DESIGN_RESERVE = 0.06  # of the design's time, since HiGHS looks at the clock only now and then
_SCHEDULE_COMPILE_SHARE = 0.7  # on a first run: the schedule's compile time, over that of the first layout

# What the steps that cannot be cut short were measured to take.
_FINISHING_S, _FINISHING_S_PER_NODE = 0.4, 0.005  # the bound, the routes and the check
_SLOT_CHECK_S_PER_NODE = 0.002
_SCHEDULE_CHECK_S, _SCHEDULE_CHECK_S_PER_NODE = 0.6, 0.0012
_TOLERANCES_S, _TOLERANCES_S_PER_NODE = 0.2, 0.001
_LEAST_SCHEDULE_S = 0.5


@dataclass(frozen=True)
class StageLimits:
    whole: Limit
    placement: Limit
    _before_schedule: Limit
    _finishing_s_per_node: float
    _compiling: Compiling | None  # where the schedule's kernels may still have to be compiled

    def reserve_s(self, nodes: float) -> float:
        """What placement must leave over as well, once it knows how many nodes there are."""
        compile_s = _SCHEDULE_COMPILE_SHARE * self._compiling.seconds if self._compiling else 0.0
        return self._finishing_s_per_node * nodes + compile_s

    def for_tolerances(self, nodes: int) -> Limit:
        seconds = _TOLERANCES_S + min(_TOLERANCES_S_PER_NODE * nodes, self.placement.seconds_left)
        return self.placement.after(seconds)

    def for_design(self) -> Limit:
        return self._before_schedule.part(1 - _DESIGN_RESERVE)

    def for_schedule(self, nodes: int) -> Limit:
        return self.whole.less(self._finishing_s_per_node * nodes).at_least(_LEAST_SCHEDULE_S)


def share_time(site: Site, limit: Limit, is_designed: bool, compiling: Compiling) -> StageLimits:
    """Each stage's deadline is fixed now, so time that one leaves unused goes to the next."""
    schedule = site.settings.schedule
    schedule_share = _SCHEDULE_SHARE[schedule.goal] if schedule else 0.0
    per_node_s = _FINISHING_S_PER_NODE
    if schedule and schedule.every_slot:
        schedule_share = _EVERY_SLOT_SHARE
        per_node_s += _SLOT_CHECK_S_PER_NODE * schedule.slots
    before_schedule = limit.part(1 - schedule_share).less(_FINISHING_S)

    if is_designed:
        placement = limit.part(_PLACEMENT_SHARE_BEFORE_DESIGN).less(_FINISHING_S)
        return StageLimits(limit, placement, before_schedule, per_node_s, None)
    return StageLimits(limit, before_schedule, before_schedule, per_node_s, compiling if schedule else None)


def for_schedule_alone(limit: Limit, time_limit: float, nodes: int) -> Limit:
    """With time left over to check and write the result."""
    checking_s = _SCHEDULE_CHECK_S + _SCHEDULE_CHECK_S_PER_NODE * nodes
    return limit.less(min(checking_s, _MOST_SHARE_FOR_CHECKING_A_SCHEDULE * time_limit))
