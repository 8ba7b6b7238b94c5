"""The phases as `meshproof phases` and the dashboard list them."""

from collections.abc import Iterator
from typing import Any

from controller.field.phases.board import HOW_TO_SPLIT, Board, PhaseRecord
from controller.field.situation import Situation
from planner.core.wording import counted, listed

FORMAT = 1

Json = dict[str, Any]


def list_phases(board: Board, situation: Situation) -> Json:
    phasing, done = board.phasing, _done(situation)
    return {
        "format": FORMAT,
        "revision": situation.layout.revision.number,
        "crews": list(phasing.crews),
        "per_day": phasing.per_day or None,
        "under_way": board.under_way.number if board.under_way else None,
        "site_accepted": board.is_site_accepted,
        "phases": [
            _phase_json(board, record, done, situation.layout.revision.number) for record in board.records
        ],
        "warnings": list(_overfull(board, done)),
    }


def pointer_to_phases(board: Board, situation: Situation) -> str:
    """For a verdict on the whole of a site that is half built. Empty for any other."""
    plan = situation.layout.plan
    missing = plan.by_id.keys() - {node.id for node in situation.nodes_by_device.values()}
    is_only_a_repair = missing <= {task.node for task in plan.work_order} and not board.under_way
    if not 0 < len(missing) < len(plan.nodes) or is_only_a_repair:
        return ""

    installed = len(plan.nodes) - len(missing)
    words = (
        f"With {installed:,} of {counted(len(plan.nodes), 'node')} installed, the whole site cannot pass yet."
    )
    if not board.records:
        return f"{words} To accept it part by part, split the work into phases, as with {HOW_TO_SPLIT}."

    if accepted := [str(each.phase.number) for each in board.records if each.acceptance]:
        verb = "Phase {} is" if len(accepted) == 1 else "Phases {} are"
        words += f" {verb.format(listed(accepted))} accepted."
    if phase := board.under_way:
        words += (
            f" {phase.title} is under way, and `meshproof verify --phase {phase.number}` judges it alone."
        )
    return words


def _done(situation: Situation) -> set[str]:
    return {stop.node.id for stop in situation.stops.values() if stop.node and stop.state == "done"}


def _phase_json(board: Board, record: PhaseRecord, done: set[str], revision: int) -> Json:
    phase, latest, acceptance = record.phase, record.latest, record.acceptance
    return {
        "number": phase.number,
        "state": _state(board, record, revision),
        "nodes": len(phase.nodes),
        "done": len(done.intersection(phase.nodes)),
        "crews": [
            {"name": crew, "nodes": list(nodes), "done": len(done.intersection(nodes))}
            for crew, nodes in board.phasing.days[phase.number - 1].items()
        ],
        "verdict": latest.verdict if latest and latest.revision == revision else None,
        "accepted_s": acceptance.made_s if acceptance else None,
        "accepted_revision": acceptance.revision if acceptance else None,
    }


def _state(board: Board, record: PhaseRecord, revision: int) -> str:
    """In words."""
    if acceptance := record.acceptance:
        return (
            "accepted"
            if acceptance.revision == revision
            else f"accepted under revision {acceptance.revision}"
        )
    if board.under_way and record.phase.number >= board.under_way.number:
        return "under way" if record.phase.number == board.under_way.number else "to come"
    if earlier := record.accepted_with_others:
        return f"changed since it was accepted under revision {earlier.revision}"
    if board.is_site_accepted:
        return "accepted with the whole site"
    later = [each.phase.number for each in board.records[record.phase.number :] if each.acceptance]
    return f"accepted with phase {later[0]}" if later else "not accepted"


def _overfull(board: Board, done: set[str]) -> Iterator[str]:
    per_day = board.phasing.per_day
    for number, day in enumerate(board.phasing.days, 1):
        most = max((len(set(nodes) - done) for nodes in day.values()), default=0)
        if most > per_day:
            yield (
                f"Phase {number} has {most:,} stops left for one crew, where {per_day:,} make a day. "
                "They are kept together so that it ends connected, or because work on it has begun. "
                "Allow it longer."
            )
