"""The record's revisions, as `meshproof revisions` and the dashboard list them."""

from typing import NamedTuple

from controller.store import Store
from controller.store.revisions import Summary
from planner.core.wording import counted


class Listed(NamedTuple):
    revision: int
    in_force: bool
    adopted_s: float
    change: str  # how it came about
    nodes: int
    paired: int  # of its nodes, those at which a Pi stands today
    verdict: str | None  # of its latest verification
    accepted_s: float | None
    verifications: int
    snapshot_taken_s: float | None  # where its site was not kept from the start


def list_revisions(store: Store) -> list[Listed]:
    """Oldest first."""
    summaries, in_force = store.revisions.summaries(), store.revisions.in_force()
    paired = store.ledger.paired_spots().keys()

    rows = []
    for summary in summaries.values():
        number = summary.number
        kept, acceptance = store.verifications.of(number), store.verifications.acceptance(number)
        of_its_day = [each for each in kept if each.scope in ("all", "fresh")]
        of_its_day = of_its_day or [each for each in kept if each.scope == "past"]
        rows.append(
            Listed(
                revision=number,
                in_force=number == in_force,
                adopted_s=summary.adopted_s,
                change=_change(summary),
                nodes=summary.nodes,
                paired=len(paired & store.revisions.spot_keys(number)),
                verdict=of_its_day[-1].verdict if of_its_day else None,
                accepted_s=acceptance.made_s if acceptance else None,
                verifications=len(kept),
                snapshot_taken_s=summary.site_taken_s,
            )
        )
    return rows


def _change(summary: Summary) -> str:
    if summary.planned_in != summary.number:
        return f"the plan of {summary.planned_in}, on an edited site"
    if summary.tasks:
        return f"replanned, with {counted(summary.tasks, 'task')}"
    return "a new plan"
