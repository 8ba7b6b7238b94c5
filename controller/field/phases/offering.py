"""What the phones are offered while a phase is under way: each crew's stops, and the legs on its ground."""

import math
from collections.abc import Collection, Mapping

from controller.evidence import Leg
from controller.field.phases.board import Board
from controller.field.rounds import Round, round_of_stops
from controller.field.situation import Situation
from controller.field.stops import Stop
from controller.store.phasings import Turn


def crews_today(board: Board) -> list[str]:
    """A day that has begun keeps its crews, even if others have been named since."""
    if board.under_way is None:
        return []
    return list(dict.fromkeys([*board.phasing.days[board.under_way.number - 1], *board.phasing.crews]))


def turn_of(board: Board, stop: Stop) -> Turn | None:
    """None where the work is not split, and for a Pi that must come down, which anyone may fetch."""
    return board.phasing.turns.get(stop.node.id) if stop.node else None


def stops_for(board: Board, situation: Situation, crew: str) -> dict[str, Stop]:
    """The crew's own, with any left from earlier days. With no crew, all that are due by today."""
    phase, crews = board.under_way, crews_today(board)
    if phase is None:
        return situation.stops

    def is_theirs(turn: Turn | None) -> bool:
        if turn is None:
            return True
        return turn.phase <= phase.number and (
            turn.crew == crew or crew not in crews or turn.crew not in crews
        )

    return {key: stop for key, stop in situation.stops.items() if is_theirs(turn_of(board, stop))}


def round_for(board: Board, situation: Situation, crew: str) -> Round:
    """It grows outward from what stands. It holds still for as long as the phase is under way."""
    layout = situation.layout
    if board.under_way is None:
        return layout.once("stops", lambda: round_of_stops(layout.site, layout.plan, situation.stops))

    def work_out() -> Round:
        done = {key: stop for key, stop in situation.stops.items() if stop.state == "done"}
        return round_of_stops(layout.site, layout.plan, done | stops_for(board, situation, crew))

    crew = crew if crew in crews_today(board) else ""
    return layout.once(f"stops {board.version} {crew}", work_out)


def keys_in_order(board: Board, situation: Situation) -> list[str]:
    """Of every stop: today's crew by crew in walking order, and then the later days."""
    rounds = [round_for(board, situation, crew) for crew in crews_today(board) or [""]]
    rest = sorted(situation.stops.values(), key=lambda stop: turn_of(board, stop) or Turn(0, ""))
    keys = [*(key for each in rounds for key in each.order), *(stop.key for stop in rest)]
    return [key for key in dict.fromkeys(keys) if key in situation.stops]


def legs_for(board: Board, situation: Situation, crew: str, legs: Mapping[str, Leg]) -> Collection[str]:
    """The keys of those nearest to the crew's own nodes. Once they are walked, it helps the others."""
    if board.under_way is None or not board.under_way.nodes:
        return legs
    nodes = [situation.layout.plan.by_id[node] for node in board.under_way.nodes]

    def crew_near(leg: Leg) -> str:
        middle = leg.path[len(leg.path) // 2]
        return board.phasing.turns[min(nodes, key=lambda node: math.dist(node.xy, middle)).id].crew

    return [key for key, leg in legs.items() if crew_near(leg) == crew] or legs
