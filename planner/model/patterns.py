"""Wake patterns: in which slots of the epoch a node senses, and in which its radio is on."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from planner.model.node import Node
from planner.settings.schedule import ScheduleSettings


class Pattern(NamedTuple):
    awake: tuple[int, ...]
    radio: tuple[int, ...]  # those and perhaps more

    @staticmethod
    def of(node: Node, slots: int) -> "Pattern":
        return Pattern(
            tuple(filter(node.senses_in, range(slots))), tuple(filter(node.radio_on_in, range(slots)))
        )

    @staticmethod
    def starting_at(slot: int, settings: ScheduleSettings) -> "Pattern":
        """Awake in this slot and those that follow, and then relaying for as long as it may."""

        def following(count: int) -> tuple[int, ...]:
            return tuple(sorted({(slot + step) % settings.slots for step in range(count)}))

        return Pattern(following(settings.awake), following(settings.awake + settings.relay_slots))

    def given_to(self, node: Node) -> Node:
        return replace(node, awake=self.awake, radio_awake=None if self.radio == self.awake else self.radio)


def always_on(nodes: Iterable[Node]) -> tuple[Node, ...]:
    return tuple(replace(node, awake=None, radio_awake=None) for node in nodes)
