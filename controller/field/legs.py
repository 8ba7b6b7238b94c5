"""The legs of the continuous walk that phones are offered now."""

from collections.abc import Sequence

from controller.core.clock import Clock
from controller.evidence import Leg
from controller.field.first_round import first_round
from controller.field.rounds import Round
from controller.field.situation import Situation
from controller.field.verdicts_seen import VerdictsSeen
from controller.verification.walk.route import first_walk


class Legs:
    """`is_again` where they follow a fail, and so settle nothing until that has been mended."""

    def __init__(self, legs: Sequence[Leg], name: str, is_again: bool = False) -> None:
        self.by_key = {f"leg{number}@{name}": leg for number, leg in enumerate(legs, 1)}
        self.is_again = is_again
        self.round = Round(list(self.by_key), {key: number for number, key in enumerate(self.by_key)})


def legs_now(situation: Situation, verdicts: VerdictsSeen | None, clock: Clock) -> Legs:
    """The revision's first walk; or, once a verification has judged some of it, what that has left open."""
    layout = situation.layout
    revision = layout.plan.revision
    if verdicts and verdicts.revision == revision:
        as_of_s = verdicts.as_of_s or 0.0
        if verdicts.verdict == "pass":
            return Legs((), "")
        if verdicts.further_walk is not None and situation.was_walked(as_of_s):
            return Legs(verdicts.further_walk, f"{revision}+{as_of_s:.0f}", verdicts.verdict == "fail")
    return layout.once("first walk", lambda: Legs(first_round(first_walk, situation, clock), str(revision)))
