"""A revision's first legs or checkpoints, which leave out what walks under earlier plans have shown."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from controller.core.clock import Clock
from controller.evidence import Evidence
from controller.field.situation import Situation
from controller.store import Store
from planner.model.plan import Plan
from planner.model.site import Site

Place = TypeVar("Place")


def first_round(
    choose: Callable[[Site, Plan, Evidence | None], Sequence[Place]], situation: Situation, clock: Clock
) -> Sequence[Place]:
    site, plan = situation.layout.site, situation.layout.plan
    if not situation.was_walked_under_an_earlier_plan:
        return choose(site, plan, None) if plan.nodes else ()

    with Store(site.folder, clock) as store:  # a connection of its own, so that ingest need not wait
        return choose(site, plan, store.evidence_of_walks(situation.layout.revision))
