"""Reverse delete: dropping the relays that a network can do without.

Each relay is tried in turn, dearest first, together with those that its loss leaves dangling. They stay out
if no further node is then short of routes. `augment.py` and `exact.py` call it.
"""

import numpy as np

from planner.core.compiled import Bools, Floats
from planner.routing.requirement import RouteRequirement


def pruned(requirement: RouteRequirement, chosen: Bools, kept: Bools, costs: Floats) -> Bools:
    """Without each node not in `kept`, dearest first, whose loss strands none that was not already."""
    nodes = np.flatnonzero(chosen)
    extras = np.flatnonzero(~kept[nodes])
    if not len(extras):
        return chosen

    trial = _Trial(requirement.among(nodes), kept[nodes])
    left = extras[np.argsort(-costs[nodes[extras]], kind="stable")].tolist()
    while True:
        dropped = [trial.drop(extra) for extra in left if trial.present[extra]]
        # An extra that needs routes itself may have been all that kept another, so go round again.
        if not (any(dropped) and trial.needy[left].any()):
            break

    result = chosen.copy()
    result[nodes] = trial.present
    return result


class _Trial:
    def __init__(self, requirement: RouteRequirement, kept: Bools) -> None:
        self.requirement, self.kept, self.needy = requirement, kept, requirement.needy
        self.present = np.ones(len(kept), bool)
        self.short = np.isin(np.arange(len(kept)), requirement.stranded(self.present))
        self.links_needed = np.where(self.needy, requirement.routes, 1)
        self.links_needed[self.short | requirement.gateways] = 0

    def drop(self, extra: int) -> bool:
        present = self._without(extra)
        if present is None:
            return False
        if not all(self.short[found].all() for found in self.requirement.shortfalls(present, steps=0)):
            return False
        self.present = present
        return True

    def _without(self, extra: int) -> Bools | None:
        """What is left once the extras that this leaves dangling go too. None if plainly not enough."""
        present = self.present.copy()
        present[extra] = False
        gone = [extra]
        while gone:
            for node in self.requirement.graph.neighbours(gone.pop()).tolist():
                if not present[node]:
                    continue
                links = np.count_nonzero(present[self.requirement.graph.neighbours(node)])
                if not self.kept[node] and links < max(self.links_needed[node], 2):
                    present[node] = False
                    gone.append(node)
                elif links < self.links_needed[node] < np.count_nonzero(self.kept):
                    return None
        return present
