"""Which of the plan's routes our reports take, and which neighbours we may still relay to.

Nothing is agreed with other nodes. Each route has an address of its own, which every relay on it knows, so a
source changes route by connecting from another address. A route is passed over while its first hop's probes
are silent, and for a while after a connection over it has failed: a relay further on hangs up when its own
next hop is silent. With no planned route left, Babel's is used, which no config can touch.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from agent.hardware import Clock, Forwarding, Mesh
from agent.protocol import Config, MeshStatus, RouteTable, RouteUse, mesh_address
from agent.stamps import Stamps
from agent.timetable import EDGE_S, NO_ROUTES, Timetable
from agent.uplink.mqtt import Steerable

SILENT_PROBES = 5  # a link that delivers four in five loses this many in a row about once an hour
SETTLING_S = 0.4  # for the relays, which wake when we do, to install their routes
LONGEST_SETTLING_S = 10.0
LEAVING_S = 0.3
LEAVING_FRAMES = 2
GRACE_S = 3.0  # a failure this soon after a wake may be a relay that is slow to join
FIRST_REST_S = 10.0
LONGEST_REST_S = 600.0
LOOK_EVERY_S = 0.05
UNPLANNED_HOPS = 10  # assumed of a route that we do not know

Route = tuple[str, ...]


class Rest(NamedTuple):
    """For which a route that failed is left alone."""

    until_s: float
    length_s: float


class Routes:
    """`last_heard_s` is kept up by the prober."""

    def __init__(
        self, device: str, mesh: Mesh, uplink: Steerable, clock: Clock, last_heard_s: Mapping[str, float]
    ) -> None:
        self._device = device
        self._mesh = mesh
        self._uplink = uplink
        self._clock = clock
        self._last_heard_s = last_heard_s

        self._table = NO_ROUTES
        self._next_hops: set[str] = set()
        self._table_since_s = -math.inf
        self._usable_since_s = math.inf  # the table has been in force, with the radio on
        self._installed = Forwarding()
        self._route: Route = ()
        self._source: str | None = None
        self._rests: dict[Route, Rest] = {}
        self._failures = uplink.failures
        self._used: list[RouteUse] = []
        self.is_settling = False
        self.due_s = math.inf

    def follow(self, config: Config) -> None:
        self._timetable = Timetable(config)
        self._silence_s = SILENT_PROBES * max(config.probe_interval_s, self._timetable.frame_s or 0.0)
        self._mesh.follow(config)

    @property
    def held_s(self) -> float:
        """The longest that a batch and its `Ack` can wait for the slots of the relays."""
        return 2 * (len(self._route) or UNPLANNED_HOPS) * (self._timetable.frame_s or 0.0)

    @property
    def leaving_s(self) -> float:
        """How long before our radio sleeps we must hang up, for the goodbye to get past the relays."""
        return LEAVING_S + LEAVING_FRAMES * (self._timetable.frame_s or 0.0) if self._route else 0.0

    @property
    def problem(self) -> str | None:
        if self._route or not self._installed.table.routes:
            return None
        return "None of its planned routes works, so it reports by whatever way the mesh finds."

    def step(self, *, radio_is_on: bool) -> None:
        time_s, now_s = self._clock.time_s(), self._clock.monotonic_s()
        table, until_s = self._timetable.routes(time_s)
        self._take_up(table, radio_is_on, now_s)
        self._note_failures(now_s)

        gone = frozenset(hop for hop in self._next_hops if self._is_silent(hop, now_s))
        rank = self._best_rank(gone, now_s)
        forwarding = Forwarding(self._table, gone, rank) if radio_is_on else Forwarding()
        if forwarding != self._installed:
            self._mesh.install(forwarding)
        if radio_is_on or not table.routes:
            self._steer(rank)
        self._installed = forwarding

        self._settle(radio_is_on, now_s)
        self.due_s = min(self.due_s, now_s + until_s - time_s)

    def note_ack(self) -> None:
        self._rests.pop(self._route, None)
        route, next_hop = list(self._route), self._mesh.next_hop()
        last = self._used[-1] if self._used else None
        if last and (last.route, last.next_hop) == (route, next_hop) and last.time_s >= self._table_since_s:
            self._used[-1] = last.model_copy(update={"batches": last.batches + 1})
        else:
            now_s = self._clock.monotonic_s()
            self._used.append(RouteUse(time_s=now_s, batches=1, route=route, next_hop=next_hop))

    def collect(self, stamps: Stamps) -> MeshStatus:
        used, self._used = self._used, []
        stamped = [use.model_copy(update={"time_s": stamps.at(use.time_s)}) for use in used]
        return self._mesh.collect().model_copy(update={"used": stamped})

    def _take_up(self, table: RouteTable, radio_is_on: bool, now_s: float) -> None:
        if table is not self._table and table != self._table:
            self._table_since_s, self._usable_since_s = now_s, math.inf
            self._next_hops = {route[0] for route in table.routes}
            self._next_hops |= {leg.onward for leg in table.legs if leg.onward}
        self._table = table
        self._usable_since_s = min(self._usable_since_s, now_s) if radio_is_on else math.inf

    def _is_silent(self, hop: str, now_s: float) -> bool:
        return now_s > max(self._last_heard_s.get(hop, -math.inf), self._usable_since_s) + self._silence_s

    def _note_failures(self, now_s: float) -> None:
        has_failed, self._failures = self._uplink.failures != self._failures, self._uplink.failures
        if not has_failed or now_s < self._usable_since_s + GRACE_S:
            return

        if self._route:
            before = self._rests.get(self._route)
            length_s = min(2 * before.length_s, LONGEST_REST_S) if before else FIRST_REST_S
            self._rests[self._route] = Rest(now_s + length_s, length_s)
        else:
            self._rests.clear()  # no way works, so the routes were not to blame

    def _best_rank(self, gone: frozenset[str], now_s: float) -> int | None:
        for rank, route in enumerate(self._table.routes):
            rest = self._rests.get(tuple(route))
            has_a_loop = len({self._device, *route}) <= len(route)
            if not (has_a_loop or route[0] in gone or (rest and now_s < rest.until_s)):
                return rank
        return None

    def _steer(self, rank: int | None) -> None:
        route = () if rank is None else tuple(self._table.routes[rank])
        source = None if rank is None else mesh_address(self._device, rank)
        if (route, source) != (self._route, self._source):
            self._route, self._source = route, source
            self._uplink.steer(source)

    def _settle(self, radio_is_on: bool, now_s: float) -> None:
        """A connection that is tried too early is lost, and TCP would wait a second to try it again."""
        settled_s = self._usable_since_s + SETTLING_S
        is_early = now_s + EDGE_S < settled_s or not self._mesh.is_installed()
        is_overdue = not radio_is_on and now_s > self._table_since_s + LONGEST_SETTLING_S
        self.is_settling = bool(self._table.routes) and is_early and not is_overdue

        self.due_s = math.inf
        if self.is_settling and radio_is_on:
            self.due_s = max(settled_s, now_s + LOOK_EVERY_S)
