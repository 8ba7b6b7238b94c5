"""`connectivity` at the end of a phase.

Every node needs a way out, in each of its slots, through the nodes that stand by then. A spare route is asked
for only once the plan has all of its nodes standing.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from controller.verification.checks.connectivity import Network
from controller.verification.measurements.deployment import Pair
from planner.check.result import Problem
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.timetable import Routes
from planner.radio.traffic import Route

NEVER_WAITS = ("connectivity", "hops")  # with no fault to survive
OF_SPARES = ("faults", "hops", "replicas")


class PhaseNetwork(Network):
    @cached_property
    def routes_not_due(self) -> list[Route]:
        """Those of the phase's nodes that need a later one."""
        due = self.deployment.plan.by_id.keys()
        listed = (route for routes in _route_lists(self.deployment.whole_plan) for route in routes if route)
        return sorted({route for route in listed if route[0] in due and not due >= set(route)})

    @cached_property
    def awaiting_spares(self) -> list[str]:
        """The nodes of which less is asked than the finished site asks."""
        return [node for node in self.deployment.plan.by_id if any(node in each for each in self._excused)]

    @cached_property
    def _sites(self) -> list[Site]:
        """The site as if it asked to survive no fault, one fault, and so on up to its own `faults`."""
        site = self.deployment.site
        return [_with_faults(site, faults) for faults in range(site.settings.network.faults + 1)]

    @cached_property
    def _excused(self) -> list[set[str]]:
        """For each of those: the nodes for which the plan itself does not meet it yet."""
        plan, planned_links = self.deployment.plan, sorted(self.deployment.planned_links)
        excused = []
        for faults, site in enumerate(self._sites):
            problems = Network._against_the_rules(self, site, planned_links)
            nodes = {node for problem in problems if _may_wait(problem, faults) for node in problem.nodes}
            if faults and nodes and not plan.gateways:  # the mesh is judged as one, and names only one cut
                nodes = set(plan.by_id)
            excused.append(nodes | self._short_of_routes(faults + 1) if faults else nodes)
        return excused

    def _short_of_routes(self, wanted: int) -> set[str]:
        short: set[str] = set()
        lists = _route_lists(self.deployment.whole_plan), _route_lists(self.deployment.plan)
        for whole, so_far in zip(*lists, strict=True):
            in_the_end, by_now = (Counter(route[0] for route in each if route) for each in (whole, so_far))
            short.update(node for node in in_the_end if by_now[node] < wanted <= in_the_end[node])
        return short.intersection(self.deployment.plan.by_id)

    def _against_the_rules(self, site: Site, pairs: Sequence[Pair]) -> list[Problem]:
        problems = []
        for faults, (each_site, excused) in enumerate(zip(self._sites, self._excused, strict=True)):
            for problem in super()._against_the_rules(each_site, pairs):
                if _may_wait(problem, faults):
                    if nodes := tuple(node for node in problem.nodes if node not in excused):
                        problems.append(replace(problem, nodes=nodes))
                elif faults == 0:  # it comes up again for each further fault
                    problems.append(problem)
        return problems


def _may_wait(problem: Problem, faults: int) -> bool:
    return problem.check in OF_SPARES if faults else problem.check not in NEVER_WAITS


def _route_lists(plan: Plan) -> list[Routes]:
    return [plan.routes, *(plan.schedule.routes if plan.schedule else ())]


def _with_faults(site: Site, faults: int) -> Site:
    network = site.settings.network.model_copy(update={"faults": faults})
    return replace(site, settings=site.settings.model_copy(update={"network": network}))
