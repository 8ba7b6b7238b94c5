"""The plan's routes in the kernel, by `ip` and `nft`.

Each planned route has an address, and a rule sends what comes from that address to the route's next hop. A
host route leads back. Such an address is never routed any other way, so an answer proves that the whole route
worked. Babel's routes are in the main table, which none of this touches. `mesh.py` is the caller.
"""

import json
import socket
from contextlib import suppress
from ipaddress import IPv4Address
from typing import NamedTuple

from agent.errors import SetupError
from agent.hardware import Forwarding
from agent.hardware.background import output_of
from agent.hardware.relay import RELAY_PORT
from agent.protocol import (
    CONTROLLER_ADDRESS,
    CONTROLLER_PORT,
    LOCATOR_PORT,
    OWN_ADDRESSES,
    ROUTE_ADDRESSES,
    mesh_address,
)

OURS = 77  # the protocol number on our rules and routes, by which they are cleared
RELAYED_MARK = 1
# Each of these is the priority of a rule, and the number of its table.
RELAYED, BACK, ONWARD, UNKNOWN, OWN = 90, 100, 110, 120, 130
UPWARD = (
    f"to {CONTROLLER_ADDRESS}"  # a gateway readdresses a request for the time, which then leaves the mesh
)
LEAST_RESEND_MS = 200  # TCP's own

FILTER = """
table ip meshproof
delete table ip meshproof
table ip meshproof {{
    chain relay {{
        type filter hook prerouting priority mangle;
        iifname != "{interface}" return
        ip saddr {controller} socket transparent 1 meta mark set {mark} accept
        ip daddr {controller} tcp dport {port} tproxy to 127.0.0.1:{relay_port} meta mark set {mark} accept
        fib daddr type local tcp dport {port} tproxy to 127.0.0.1:{relay_port}
    }}
    chain only_the_controller {{
        type filter hook forward priority filter;
        iifname "{interface}" oifname != "{interface}" ct status & dnat == 0 drop
    }}
    chain time_requests {{
        type nat hook prerouting priority dstnat;
    }}
    chain time_answers {{
        type nat hook postrouting priority srcnat;
        ct status dnat masquerade
    }}
}}
"""


class Wanted(NamedTuple):
    forwarding: Forwarding = Forwarding()
    frame_s: float = 0.0
    controller_host: str | None = None  # where this Pi is a gateway


def onward_hops(forwarding: Forwarding) -> dict[str, str]:
    """The next hop of each route that we can relay, by the route's address."""
    legs = (leg for leg in forwarding.table.legs if leg.onward not in forwarding.gone)
    return {mesh_address(leg.source, leg.rank): leg.onward or "" for leg in legs}


class KernelRoutes:
    def __init__(self, device: str, interface: str) -> None:
        self._device = device
        self._interface = interface
        self._applied: Wanted | None = None  # None while the kernel's state is not known

    def apply(self, wanted: Wanted) -> None:
        """Change only what differs, so that other routes carry on meanwhile."""
        applied, self._applied = self._applied, None
        if applied is None:
            self._start_afresh()

        before, after = self._entries(applied) if applied else [], self._entries(wanted)
        kept = set(before) & set(after)
        with suppress(SetupError):  # the kernel has dropped the routes of a radio that went down
            _ip([entry.format("del") for entry in before if entry not in kept])
        _ip([entry.format("add") for entry in after if entry not in kept])

        if wanted.controller_host != (applied.controller_host if applied else None):
            self._pass_on_the_time(wanted.controller_host)
        self._applied = wanted

    def forget(self) -> None:
        """The next `apply` installs everything afresh."""
        self._applied = None

    def next_hop(self, rank: int | None) -> str | None:
        """The kernel's own answer, for traffic from the route of this rank."""
        source = [] if rank is None else ["from", mesh_address(self._device, rank)]
        try:
            (route,) = json.loads(output_of(["ip", "-json", "route", "get", CONTROLLER_ADDRESS, *source]))
        except (SetupError, ValueError):
            return None
        return route.get("gateway") if route.get("dev") == self._interface else None

    def _start_afresh(self) -> None:
        _ip(
            [
                f"rule flush protocol {OURS}",
                f"address flush dev lo to {ROUTE_ADDRESSES}",
                f"address flush dev lo to {CONTROLLER_ADDRESS}/32",
                f"route flush table all proto {OURS}",
                f"route add local default dev lo table {RELAYED} proto {OURS}",
                # Or a router that lends a default route would be asked for the mesh's addresses.
                f"route add unreachable {OWN_ADDRESSES} proto {OURS}",
                f"rule add priority {RELAYED} fwmark {RELAYED_MARK} lookup {RELAYED} protocol {OURS}",
                f"rule add priority {BACK} lookup {BACK} protocol {OURS}",
                f"rule add priority {UNKNOWN} from {ROUTE_ADDRESSES} {UPWARD} unreachable protocol {OURS}",
                f"rule add priority {UNKNOWN} to {ROUTE_ADDRESSES} unreachable protocol {OURS}",
                f"rule add priority {OWN} iif lo lookup {OWN} protocol {OURS}",
            ]
        )
        rules = FILTER.format(
            interface=self._interface,
            controller=CONTROLLER_ADDRESS,
            port=CONTROLLER_PORT,
            relay_port=RELAY_PORT,
            mark=RELAYED_MARK,
        )
        output_of(["nft", "--file", "-"], feed=rules)

    def _entries(self, wanted: Wanted) -> list[str]:
        """Commands for `ip`, each with a gap for "add" or "del". What others rest on comes first."""
        table, gone, chosen = wanted.forwarding
        own = {mesh_address(self._device, rank): route[0] for rank, route in enumerate(table.routes)}
        legs = {mesh_address(leg.source, leg.rank): leg for leg in table.legs if leg.source != self._device}
        onward = own | {address: leg.onward for address, leg in legs.items() if leg.onward}
        onward = {address: hop for address, hop in onward.items() if hop not in gone and hop != self._device}

        # A neighbour holds its TCP acknowledgements until its own slot, which is no reason to send again.
        resend_ms = LEAST_RESEND_MS + round(1000 * wanted.frame_s)

        def via(hop: str) -> str:
            return f"via {mesh_address(hop)} dev {self._interface} onlink rto_min {resend_ms}ms proto {OURS}"

        entries = [f"address {{}} {address}/32 dev lo" for address in own]
        if wanted.controller_host:
            entries.append(f"address {{}} {CONTROLLER_ADDRESS}/32 dev lo")
        entries += [
            f"route {{}} {address} {via(leg.back)} table {BACK}"
            for address, leg in legs.items()
            if leg.back != self._device
        ]
        entries += [f"route {{}} default {via(hop)} table {_table(hop)}" for hop in set(onward.values())]
        entries += [
            f"rule {{}} priority {ONWARD} from {address} {UPWARD} lookup {_table(hop)} protocol {OURS}"
            for address, hop in onward.items()
        ]
        if chosen is not None and (source := mesh_address(self._device, chosen)) in onward:
            # For chrony, which names no address to send from.
            entries.append(f"route {{}} {CONTROLLER_ADDRESS} {via(onward[source])} src {source} table {OWN}")
        return list(dict.fromkeys(entries))

    def _pass_on_the_time(self, host: str | None) -> None:
        """In the kernel, since any delay on the way widens every clock's error bound."""
        commands = "flush chain ip meshproof time_requests\n"
        if host:
            question = f"ip daddr {CONTROLLER_ADDRESS} udp dport {LOCATOR_PORT}"
            commands += f"add rule ip meshproof time_requests {question} dnat to {_resolved(host)}\n"
        output_of(["nft", "--file", "-"], feed=commands)


def _table(hop: str) -> int:
    """One for each neighbour, numbered by its address."""
    return int(IPv4Address(mesh_address(hop)))


def _resolved(host: str) -> str:
    try:
        return socket.gethostbyname(host)
    except OSError as error:
        raise SetupError(f"{host} has no IPv4 address") from error


def _ip(commands: list[str]) -> None:
    if commands:
        output_of(["ip", "-4", "-force", "-batch", "-"], feed="\n".join(commands) + "\n")
