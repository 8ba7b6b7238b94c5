"""The legs of the continuous walk that phones are offered now."""

from collections.abc import Sequence

from controller.core.clock import Clock
from controller.evidence import Leg
from controller.field.first_round import earlier_walks_end_s, shown_before
from controller.field.phases.board import Board
from controller.field.rounds import Round
from controller.field.situation import Situation
from controller.field.verdicts_seen import VerdictsSeen
from controller.verification.walk.route import legs_to_start_with


class Legs:
    """`is_again` where they follow a fail, and so settle nothing until that has been mended."""

    def __init__(self, legs: Sequence[Leg], name: str, is_again: bool = False) -> None:
        self.by_key = {f"leg{number}@{name}": leg for number, leg in enumerate(legs, 1)}
        self.is_again = is_again
        self.round = Round(list(self.by_key), {key: number for number, key in enumerate(self.by_key)})


def legs_now(situation: Situation, board: Board, verdicts: VerdictsSeen | None, clock: Clock) -> Legs:
    """The first walk of the revision or phase; or, once some of it has been judged, what that has left open.

    `verdicts` are those of the whole site. While a phase is under way, its own count instead.
    """
    layout, revision = situation.layout, situation.layout.plan.revision
    verdicts = board.verdicts if board.under_way else verdicts
    name = f"{revision}-{board.version}" if board.version else str(revision)

    def first() -> Legs:
        return Legs(
            legs_to_start_with(shown_before(situation, board, clock)) if layout.plan.nodes else (), name
        )

    if verdicts and verdicts.revision == revision:
        since_s, as_of_s = earlier_walks_end_s(situation, board), verdicts.as_of_s or 0.0
        if verdicts.verdict == "pass":
            return Legs((), "")

        is_judged = situation.was_walked(since_s, as_of_s)
        if not is_judged and 0 < since_s <= as_of_s:  # earlier phases may have left no first walk
            is_judged = not layout.once(f"first walk {name}", first).by_key
        if verdicts.further_walk is not None and is_judged:
            return Legs(verdicts.further_walk, f"{name}+{as_of_s:.0f}", verdicts.verdict == "fail")
    return layout.once(f"first walk {name}", first)
