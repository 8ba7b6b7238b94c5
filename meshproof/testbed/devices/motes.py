"""What a mote draws: the site file's currents, for the plan's packets, over the links as they really are.

A Pi stands in for the mote's radio. Its probes and reports are not the mote's work, and take nothing.
"""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise

from meshproof.testbed.devices.pi import MountedPi
from meshproof.testbed.world import World, propagation
from planner.model.plan import Plan

MOST_TRIES = 8  # of one packet, before its sender gives up


def give_motes_their_traffic(world: World, plan: Plan, mounted: Mapping[str, MountedPi]) -> None:
    traffic = world.site.settings.traffic
    on_air_s = 8 * traffic.packet_bytes / (1000 * traffic.bit_rate_kbps)
    awake_s = math.ceil(round(1000 * on_air_s / traffic.slot_ms, 6)) * traffic.slot_ms / 1000

    sent: dict[str, float] = dict.fromkeys(mounted, 0.0)
    received = dict(sent)
    standing = (route for route in plan.routes if mounted.keys() >= set(route))  # work may be in phases
    hops = Counter(hop for route in standing for hop in pairwise(route))
    for (sender, receiver), packets in hops.items():
        levels_dbm = world.air.levels_dbm([mounted[end].radio.antenna for end in (sender, receiver)])
        tries = packets / max(float(propagation.delivery(levels_dbm)[0, 1]), 1 / MOST_TRIES)
        sent[sender] += tries
        received[receiver] += tries

    for node, pi in mounted.items():
        device = world.site.devices[pi.node.device]
        if draw := device.current:
            tx_ma = device.power_level(pi.node.level).tx_ma or draw.tx_ma
            radio_ma_s = on_air_s * (sent[node] * tx_ma + received[node] * draw.rx_ma)
            active_ma_s = awake_s * (sent[node] + received[node]) * max(draw.active_ma - draw.sleep_ma, 0)
            pi.power.draw_as_a_mote(draw.sleep_ma + (radio_ma_s + active_ma_s) / traffic.period_s)
