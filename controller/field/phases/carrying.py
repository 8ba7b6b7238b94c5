"""Taking the phases over to a changed plan, with as little changed as may be.

A node that stays keeps its day and crew. A new one takes the day of the node that it replaces or is nearest
to, but never one that is over. A later node that is now needed sooner is brought forward. Only if that
overfills a day are the days that have not begun split afresh.
"""

import math
from collections.abc import Mapping

from controller.field.phases.splitting import Splitter
from controller.store.phasings import Day, Phasing
from controller.store.spots import Spot

ONE_MORE = 1  # stop is not worth new sheets for everyone


def carried_over(
    splitter: Splitter,
    before: Phasing,
    spots_before: Mapping[str, Spot],
    staying: Mapping[str, str],
    under_way: int,
    begun: int,
) -> list[Day]:
    """`staying` has the id before of each node that keeps its spot. Phases up to `begun` have had work."""
    stayers = {node: before.turns[old].phase for node, old in staying.items()}
    crews = {node: before.turns[old].crew for node, old in staying.items()}

    if under_way <= len(before.days):
        phases = dict(stayers)
        crews_now = dict(crews)
        sources = {task.node: task.from_node for task in splitter.plan.work_order}
        for node in (node for node in splitter.plan.nodes if node.id not in staying):
            nearest = min(spots_before.values(), key=lambda spot: math.dist(node.xy, (spot.x_m, spot.y_m)))
            turn = before.turns.get(sources.get(node.id) or "", before.turns[nearest.node])
            phases[node.id] = max(turn.phase, under_way)
            if turn.phase >= under_way:
                crews_now[node.id] = turn.crew

        days = _days(splitter, phases, crews_now, under_way, len(before.days))
        if not any(_is_overfull(splitter, day) for day in days[under_way - 1 :]):
            return days

    last = min(max(begun, under_way), len(before.days))
    kept = {node: phase for node, phase in stayers.items() if phase <= last}
    days = _days(splitter, kept, crews, under_way, last)
    return [*days, *splitter.days_after(days)]


def _days(
    splitter: Splitter, phases: Mapping[str, int], crews: Mapping[str, str], under_way: int, count: int
) -> list[Day]:
    """An earlier day that is left with no node stays, so that the later ones keep their numbers."""
    needed_in = _with_needs_met(splitter, phases, under_way, count)
    days = []
    for number in range(1, count + 1):
        nodes = [node for node in splitter.plan.by_id if needed_in.get(node) == number]
        by_crew: dict[str, list[str]] = {}
        for node in nodes:
            if node in crews and phases.get(node) == number:
                by_crew.setdefault(crews[node], []).append(node)
        for node in nodes:
            if node not in crews or phases.get(node) != number:
                by_crew = by_crew or {splitter.crews[0]: []}
                min(by_crew.values(), key=lambda others: splitter.distance_m(node, others)).append(node)

        if nodes or number < under_way:
            order = dict.fromkeys([*splitter.crews, *by_crew])
            days.append({crew: splitter.in_plan_order(by_crew[crew]) for crew in order if crew in by_crew})
    return days


def _with_needs_met(
    splitter: Splitter, phases: Mapping[str, int], under_way: int, count: int
) -> dict[str, int]:
    """What a phase that is over now needs, goes up in the one under way."""
    needed_in = dict(phases)
    for number in range(under_way, count + 1):
        unread = [node for node, phase in needed_in.items() if phase <= number]
        while unread:
            for other in splitter.needs[unread.pop()]:
                if needed_in.get(other, math.inf) > number:
                    needed_in[other] = number
                    unread.append(other)
    return needed_in


def _is_overfull(splitter: Splitter, day: Day) -> bool:
    to_do = (sum(node not in splitter.standing for node in nodes) for nodes in day.values())
    return max(to_do, default=0) > splitter.per_day + ONE_MORE
