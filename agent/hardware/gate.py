"""Under a TDMA frame, the kernel holds what would leave by the radio until one of this node's slots.

That is our own reports and those that we relay, their acknowledgements, and Babel's messages. Packets wait in
a netfilter queue, which passes everything while nobody reads it. Time requests are not held, since a wait
would spoil them; nor is a connection's handshake, whose four round trips could outlast a slot of the epoch.
"""

import select
import socket
import struct
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from agent.errors import SetupError
from agent.hardware.background import Worker, output_of
from agent.timetable import AIR_BYTES_PER_S, Timetable

QUEUE = 47
HELD_MARK = 2
HANDSHAKE_PACKETS = 10  # from the side that connects: TCP, TLS, and MQTT's connect and subscribe
BABEL_PORT = 6696
LOOK_EVERY_S = 0.2
RETRY_S = 30.0

FILTER = """
table inet meshproof_gate
delete table inet meshproof_gate
table inet meshproof_gate {{
    chain hold {{
        type filter hook postrouting priority mangle - 1;
        oifname != "{interface}" return
        meta l4proto tcp ct original packets > {handshake} meta mark set {mark}
        udp dport {babel} meta mark set {mark}
    }}
}}
"""

# From linux/netfilter/nfnetlink_queue.h. The Python bindings would need a compiler on every Pi.
NETLINK_NETFILTER, NLMSG_ERROR, REQUEST, REQUEST_AND_ACK = 12, 2, 1, 5
MESSAGE_PACKET, MESSAGE_CONFIG, MESSAGE_VERDICT_BATCH = 0x300, 0x302, 0x303
CONFIG_COMMAND, CONFIG_PARAMETERS, BIND, COPY_PACKET = 1, 2, 1, 2
PACKET_HEADER, VERDICT_HEADER, FULL_LENGTH, ACCEPT = 1, 2, 13, 1
HEADER = struct.Struct("=IHHII")
ATTRIBUTE = struct.Struct("=HH")


class Packet(NamedTuple):
    number: int
    size_bytes: int


class Gate:
    def __init__(self, interface: str) -> None:
        self.problem: str | None = None
        self._interface = interface
        self._timetable: Timetable | None = None
        self._has_rules = False
        self._busy_until_s = 0.0
        self._in_slot = self._out_of_slot = 0
        self._counting = threading.Lock()
        self._worker = Worker("gate", self._work)
        self._worker.start()

    def hold_for(self, timetable: Timetable | None) -> None:
        self._timetable = timetable
        self._worker.nudge()

    def collect(self) -> tuple[int, int]:
        """How many packets have left in our slots since the last call, and how many too late."""
        with self._counting:
            counts = self._in_slot, self._out_of_slot
            self._in_slot = self._out_of_slot = 0
        return counts

    def close(self) -> None:
        self._worker.stop()

    def _work(self) -> float:
        self.problem = None
        try:
            self._add_rules()  # at once, since the kernel counts only the packets of later connections
            if self._timetable is None:
                return RETRY_S
            with closing(PacketQueue()) as queue:
                self._hold(queue)
        except (SetupError, OSError) as error:
            self.problem = f"Traffic cannot be held for the TDMA frame: {error}."
            return RETRY_S
        return 0.0

    def _add_rules(self) -> None:
        """iptables does the queueing, since not every kernel has nftables' own."""
        if self._has_rules:
            return

        values = {"handshake": HANDSHAKE_PACKETS, "mark": HELD_MARK, "babel": BABEL_PORT}
        output_of(["nft", "--file", "-"], feed=FILTER.format(interface=self._interface, **values))
        rule = f"POSTROUTING -m mark --mark {HELD_MARK} -j NFQUEUE --queue-num {QUEUE} --queue-bypass".split()
        for program in ("iptables", "ip6tables"):
            try:
                output_of([program, "-t", "mangle", "--check", *rule])
            except SetupError:
                output_of([program, "-t", "mangle", "--append", *rule])
        self._has_rules = True

    def _hold(self, queue: "PacketQueue") -> None:
        held: deque[Packet] = deque()
        while (timetable := self._timetable) and not self._worker.is_stopping:
            self._release(queue, held, timetable)
            now_s = time.time()
            wait_s = timetable.next_window_s(now_s, timetable.send_slots) - now_s if held else LOOK_EVERY_S
            held.extend(queue.read(min(wait_s, LOOK_EVERY_S)))
        if held:
            queue.accept_up_to(held[-1])

    def _release(self, queue: "PacketQueue", held: deque[Packet], timetable: Timetable) -> None:
        """As many as the air can take before the slot ends; but one at least, however short the slot."""
        now_s, left_s = time.monotonic(), timetable.window_left_s(time.time())
        self._busy_until_s = max(self._busy_until_s, now_s)
        leaving = []
        while held and self._busy_until_s < now_s + left_s:
            leaving.append(held.popleft())
            self._busy_until_s += leaving[-1].size_bytes / AIR_BYTES_PER_S
        if not leaving:
            return

        queue.accept_up_to(leaving[-1])
        with self._counting:
            if timetable.is_in_slot(time.time()):
                self._in_slot += len(leaving)
            else:
                self._out_of_slot += len(leaving)


class PacketQueue:
    """Our end of the netfilter queue. The packets themselves stay in the kernel."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_NETFILTER)
        try:
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**21)
            self._send(MESSAGE_CONFIG, CONFIG_COMMAND, struct.pack("!BxH", BIND, 0), REQUEST_AND_ACK)
            self._check(self._socket.recv(4096))
            self._send(MESSAGE_CONFIG, CONFIG_PARAMETERS, struct.pack("!IB", 1, COPY_PACKET))
        except OSError:
            self._socket.close()
            raise

    def read(self, wait_s: float) -> Iterator[Packet]:
        while select.select([self._socket], [], [], wait_s)[0]:
            wait_s = 0.0
            try:
                message = self._socket.recv(4096)
            except OSError:  # it overflowed, and the kernel dropped what did not fit
                continue
            if HEADER.unpack_from(message)[1] == MESSAGE_PACKET:
                found = dict(_attributes(message[HEADER.size + 4 :]))
                yield Packet(
                    int.from_bytes(found[PACKET_HEADER][:4]), int.from_bytes(found.get(FULL_LENGTH, b""))
                )

    def accept_up_to(self, packet: Packet) -> None:
        self._send(MESSAGE_VERDICT_BATCH, VERDICT_HEADER, struct.pack("!II", ACCEPT, packet.number))

    def close(self) -> None:
        self._socket.close()

    def _send(self, kind: int, attribute: int, value: bytes, flags: int = REQUEST) -> None:
        body = struct.pack("!xxH", QUEUE) + ATTRIBUTE.pack(ATTRIBUTE.size + len(value), attribute) + value
        body = body.ljust(_aligned(len(body)), b"\0")
        self._socket.send(HEADER.pack(HEADER.size + len(body), kind, flags, 0, 0) + body)

    @staticmethod
    def _check(answer: bytes) -> None:
        (code,) = struct.unpack_from("=i", answer, HEADER.size)
        if HEADER.unpack_from(answer)[1] == NLMSG_ERROR and code:
            raise OSError(-code, "the kernel gives no netfilter queue")


def _attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    while len(data) >= ATTRIBUTE.size:
        length, kind = ATTRIBUTE.unpack_from(data)
        yield kind, data[ATTRIBUTE.size : length]
        data = data[_aligned(length) :]


def _aligned(length: int) -> int:
    return (length + 3) // 4 * 4
