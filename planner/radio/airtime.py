"""An estimate of the share of the channel that a run uses, at the busiest place.

A node must wait for every sender that it is linked to, so its place is as busy as they are together. Each
sends its own broadcasts, and every report whose route it is on. The sizes are measured by
`benchmarks.mesh`. Collisions, beacons, detections and `rate_kbps` come on top, and a survey reports twice as
often.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from planner.core.compiled import Floats
from planner.model.plan import Plan
from planner.model.site import Site
from planner.radio.links import usable_links
from planner.radio.traffic import Routes, routes_by_slot
from planner.settings.verify import USUAL_REPORT_INTERVAL_S

CROWDED_SHARE = 0.5

UNICAST_BITS_PER_S = 4e6  # what is left of a slow link after preambles, gaps and acknowledgements
BROADCAST_FRAME_S = 0.00084  # preamble, header and the wait before it, at 1 Mbit/s
OFDM_FRAME_S = 0.0002
OFDM_MBPS = (6, 9, 12, 18, 24)

# For each node, each second.
BROADCAST_FRAMES = 1.25  # a probe, and Babel's hello
BROADCAST_BYTES = 165.0
BROADCAST_BYTES_A_NODE = 2.6  # Babel repeats its table, which has every node of the site
TIME_BYTES = 10.0
PROBE_REPORT_BYTES = 7.0  # for each neighbour that it hears

ROUND_BYTES = 1060.0  # the rest of a round of reports, with its acknowledgement and TCP's
HANDSHAKE_BYTES = 6000.0  # to connect again, after a wake or a change of route


@dataclass(frozen=True)
class Airtime:
    share: float
    node: str  # at whose place
    broadcast_share: float  # the part of `share` that is probes and routing messages

    @property
    def warning(self) -> str | None:
        if self.share <= CROWDED_SHARE:
            return None

        remedies = [
            "add a second gateway",
            "send fewer reports, by raising max_silence_s in [verify]",
            "raise broadcast_mbps in [network], which shortens the probes' range",
        ]
        if self.broadcast_share > self.share / 2:
            remedies.reverse()
        return (
            f"The channel would be in use {self.share:.0%} of the time round {self.node}, so reports may be "
            f"late. To get under a half, {'; or '.join(remedies)}."
        )


def estimate_airtime(site: Site, plan: Plan) -> Airtime | None:
    """In the busiest slot of the epoch. None for a plan with no nodes."""
    if not plan.nodes:
        return None

    channel = _Channel(site.with_measured(plan.measured or site.measured), plan)
    by_slot = routes_by_slot(plan)
    # Slots that are alike share one object, and so do their estimates.
    slots = {(id(routes), id(by_slot[slot - 1])): slot for slot, routes in enumerate(by_slot)}
    estimates = (channel.in_slot(slot, by_slot[slot], by_slot[slot - 1]) for slot in slots.values())
    return max(estimates, key=lambda estimate: estimate.share)


class _Channel:
    def __init__(self, site: Site, plan: Plan) -> None:
        self._plan = plan
        self._links = usable_links(site, plan.nodes).reshape(-1, 2)
        self._round_s = site.settings.verify.quiet_interval_s(USUAL_REPORT_INTERVAL_S)

        mbps = site.settings.network.broadcast_mbps
        frame_s = OFDM_FRAME_S if mbps in OFDM_MBPS else BROADCAST_FRAME_S
        size_bytes = BROADCAST_BYTES + BROADCAST_BYTES_A_NODE * len(plan.nodes)
        self._broadcast_share = BROADCAST_FRAMES * frame_s + 8 * size_bytes / (mbps * 1e6)

    def in_slot(self, slot: int, routes: Routes, before: Routes) -> Airtime:
        nodes = self._plan.nodes
        awake = np.array([node.radio_on_in(slot) for node in nodes], float)
        heard = dict(zip(self._plan.by_id, self._with_neighbours(awake) - awake, strict=False))

        # Each hop's bytes, both ways, are charged to the end that is further from the gateway.
        bytes_per_s: Counter[str] = Counter()
        for source, (route, *_) in routes.items():
            own = TIME_BYTES + PROBE_REPORT_BYTES * heard[source] + ROUND_BYTES / self._round_s
            if self._plan.schedule and before.get(source, ((),))[0] != route:
                own += HANDSHAKE_BYTES / self._plan.schedule.slot_s
            bytes_per_s.update(dict.fromkeys(route[:-1], own))

        broadcasts = self._with_neighbours(awake * self._broadcast_share)
        unicasts = self._with_neighbours(
            np.array([8 * bytes_per_s[node.id] / UNICAST_BITS_PER_S for node in nodes])
        )
        busiest = int(((broadcasts + unicasts) * awake).argmax())
        share = broadcasts[busiest] + unicasts[busiest]
        return Airtime(round(float(share), 3), nodes[busiest].id, float(broadcasts[busiest]))

    def _with_neighbours(self, values: Floats) -> Floats:
        """Each node's own value, added to those of all that it is linked to."""
        a, b = self._links.T
        size = len(values)
        return np.asarray(values + np.bincount(a, values[b], size) + np.bincount(b, values[a], size))
