"""Sharing a round among installers, so that no two head for the same place."""

import threading
from collections.abc import Collection, Sequence
from typing import NamedTuple

from controller.field.rounds import Round

LEASE_S = 3600  # long enough to work through a few stops out of range


class Lease(NamedTuple):
    installer: str
    until_s: float


class Claims:
    """Kept in memory only: after a restart each phone asks again for what it holds."""

    def __init__(self) -> None:
        self._leases: dict[str, Lease] = {}
        self._last: dict[str, str] = {}  # by installer: the first of their latest run
        self._lock = threading.Lock()

    def holders(self, now_s: float) -> dict[str, str]:
        return {key: lease.installer for key, lease in self._leases.items() if lease.until_s > now_s}

    def take(
        self,
        installer: str,
        wanted: Sequence[str],
        count: int,
        walk: Round,
        waiting: Collection[str],
        now_s: float,
    ) -> list[str]:
        """A run of up to `count` of the `waiting` places, in place of any that the installer held.

        Those `wanted` come first if they are free. The run leaves others their share of what is left.
        """
        with self._lock:
            others = {
                key: who for key, who in self.holders(now_s).items() if who != installer and key in waiting
            }
            free = [key for key in walk.order if key in waiting and key not in others]
            free += [
                key for key in waiting if key not in others and key not in walk.index and key not in free
            ]

            run = [key for key in dict.fromkeys(wanted) if key in free][:count]
            share = min(count, max(1, len(free) // (len(set(others.values())) + 2)))
            while len(run) < share and (left := [key for key in free if key not in run]):
                after = run[-1] if run else self._last.get(installer)
                run.append(self._next(walk, left, waiting, run, after))

            leases = {key: self._leases[key] for key in others}
            self._leases = leases | dict.fromkeys(run, Lease(installer, now_s + LEASE_S))
            if run:
                self._last[installer] = run[0]
            return run

    @staticmethod
    def _next(
        walk: Round, free: list[str], waiting: Collection[str], run: list[str], after: str | None
    ) -> str:
        """Onward from the installer's last place, to the first whose node will have a neighbour by then."""
        if after in walk.index:
            passed = set(walk.order[: walk.order.index(after or "")])
            free = sorted(free, key=lambda key: key in passed)  # those behind come last

        def is_heard(key: str) -> bool:
            needs = walk.needs_one_of.get(key)
            return needs is None or any(other in run or other not in waiting for other in needs)

        return next(filter(is_heard, free), free[0])
