"""Sharing a round among installers, so that no two head for the same place."""

import threading
import zlib
from collections.abc import Collection

from pydantic import Field

from controller.evidence import Name, Request
from controller.field.rounds import Round
from controller.store.leases import Lease, Leases

LEASE_S = 3600  # long enough to work through a few stops out of range


class ClaimRequest(Request):
    """A claim reserves places for an hour, and replaces the sender's earlier claim."""

    installer: Name = Field(min_length=1)
    """The installer's name."""
    phone: Name = ""
    """Identifies the sender, so that the name may change."""
    crew: Name = ""
    """During a phase, gives only this crew's due stops."""
    count: int = Field(1, ge=0, le=20)
    """How many; 0 gives all back."""
    want: list[Name] = Field([], max_length=20)
    """Keys that come first, if free."""
    take_over: list[Name] = Field([], max_length=20)
    """Keys to give even if another holds them."""
    leave: list[Name] = Field([], max_length=200)
    """Keys not to give."""


class Claims:
    def __init__(self, leases: Leases) -> None:
        self._leases = leases
        self._last: dict[str, str] = {}  # by phone: the first of its latest run
        self._lock = threading.Lock()

    def holders(self, now_s: float) -> dict[str, str]:
        return {key: lease.installer for key, lease in self._current(now_s).items()}

    def version(self, now_s: float) -> int:
        """Changes when a place changes hands."""
        return zlib.crc32(repr(sorted(self.holders(now_s).items())).encode())

    def release(self, key: str) -> None:
        with self._lock:
            self._leases.replace(
                {other: lease for other, lease in self._leases.by_key.items() if other != key}
            )

    def _current(self, now_s: float) -> dict[str, Lease]:
        return {key: lease for key, lease in self._leases.by_key.items() if lease.until_s > now_s}

    def take(
        self,
        asked: ClaimRequest,
        walk: Round,
        waiting: Collection[str],
        now_s: float,
        offered: Collection[str] | None = None,
    ) -> list[str]:
        """A run of the `waiting` places, in place of any that the phone held. Others keep a share.

        One that is not among the `offered` is given only if it is asked for by its key.
        """
        offered = waiting if offered is None else offered
        phone = asked.phone or asked.installer
        with self._lock:
            others = {
                key: lease
                for key, lease in self._current(now_s).items()
                if lease.phone != phone and key in waiting and key not in asked.take_over
            }
            in_order = dict.fromkeys([*walk.order, *waiting])
            free = [
                key for key in in_order if key in waiting and key not in others and key not in asked.leave
            ]

            run = [key for key in dict.fromkeys([*asked.take_over, *asked.want]) if key in free][
                : asked.count
            ]
            free = [key for key in free if key in offered or key in run]
            crew = len({lease.phone for key, lease in others.items() if key in offered})
            share = min(asked.count, max(1, len(free) // (crew + 2)))
            while len(run) < share and (left := [key for key in free if key not in run]):
                after = run[-1] if run else self._last.get(phone)
                run.append(self._next(walk, left, waiting, run, after))

            self._leases.replace(others | dict.fromkeys(run, Lease(phone, asked.installer, now_s + LEASE_S)))
            if run:
                self._last[phone] = run[0]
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
