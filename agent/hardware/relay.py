"""Split TCP: each relay ends a connection to the controller, and opens another over the next hop.

A lost packet is then sent again over one hop, and not over all. End to end, twenty hops that each lose 5%
would deliver a third, and TCP would back off for ever. The kernel's routes still choose every hop, and TLS
runs from the source to the broker. Where no agent runs, the kernel simply forwards. `mesh.py` is the caller.
"""

import asyncio
import socket
import sys
import threading
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from functools import partial
from ipaddress import IPv4Address
from pathlib import Path

from agent.errors import SetupError
from agent.hardware.sysfs import text_at
from agent.protocol import CONTROLLER_ADDRESS, CONTROLLER_PORT, ROUTE_ADDRESSES

RELAY_PORT = 47613
MAIN_ROUTES = Path("/proc/thread-self/net/route")
IP_TRANSPARENT, TCP_SAVE_SYN, TCP_SAVED_SYN = 19, 27, 28
TTL_BYTE = 8  # of an IP header
PATIENCE_S = 15.0  # with a neighbour that does not acknowledge, besides the wait for its slots
PATIENCE_FRAMES = 4
IDLE_S = 90  # MQTT pings more often, so a connection this quiet has lost an end


class Relay:
    def __init__(self) -> None:
        self.broker: tuple[str, int] | None = None  # set on a gateway
        self.frame_s = 0.0
        self._listener = _listener()
        self._carried: dict[str, asyncio.Task[None]] = {}  # by the address of its planned route
        self._loop = asyncio.new_event_loop()
        self._accepting = self._loop.create_task(self._accept())
        self._thread = threading.Thread(target=self._run, name="relay", daemon=True)
        self._thread.start()

    def hang_up(self, sources: Iterable[str]) -> None:
        """Which tells each source, hop by hop, that its route is gone."""
        for source in sources:
            self._loop.call_soon_threadsafe(self._cancel, source)

    def close(self) -> None:
        self._loop.call_soon_threadsafe(self._accepting.cancel)
        self._thread.join()
        self._loop.close()
        self._listener.close()

    def _run(self) -> None:
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(self._accepting)

    def _cancel(self, source: str) -> None:
        if task := self._carried.pop(source, None):
            task.cancel()

    async def _accept(self) -> None:
        async with asyncio.TaskGroup() as group:
            while True:
                try:
                    inner, (source, _) = await self._loop.sock_accept(self._listener)
                except OSError:  # as when no file can be opened just now
                    await asyncio.sleep(0.1)
                    continue

                task = group.create_task(self._carry(inner, source))
                task.add_done_callback(partial(_close, inner))
                if _is_planned(source):
                    self._cancel(source)  # a route has one connection, so its last has been left behind
                    self._carried[source] = task

    async def _carry(self, inner: socket.socket, source: str) -> None:
        with suppress(OSError):
            self._tune(inner)
            with await self._go_on(inner, source) as outer:
                pumps = [asyncio.create_task(self._pump(*ends)) for ends in ((inner, outer), (outer, inner))]
                try:
                    await asyncio.wait(pumps, return_when=asyncio.FIRST_COMPLETED)
                finally:
                    for pump in pumps:
                        pump.cancel()
                    await asyncio.wait(pumps)

    async def _go_on(self, inner: socket.socket, source: str) -> socket.socket:
        if broker := self.broker:
            return await self._dial(broker)

        # One less to live at each hop, as if it had been forwarded, or a loop would never end.
        hops_left = inner.getsockopt(socket.IPPROTO_TCP, TCP_SAVED_SYN, 256)[TTL_BYTE] - 1
        controller = CONTROLLER_ADDRESS, CONTROLLER_PORT
        if _is_planned(source):
            return await self._dial(controller, hops_left, source)

        # Babel's routes change, and the way back may be another. So this hop is between two own addresses.
        if neighbour := babel_next_hop():
            with suppress(ConnectionRefusedError):  # it runs no agent, and its kernel will forward
                return await self._dial((neighbour, CONTROLLER_PORT), hops_left)
        return await self._dial(controller, hops_left)

    async def _dial(self, address: tuple[str, int], hops_left: int = 64, source: str = "") -> socket.socket:
        with ExitStack() as stack:
            outer = stack.enter_context(socket.socket())
            self._tune(outer)
            outer.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, hops_left)  # which refuses 0
            if source:
                outer.setsockopt(socket.IPPROTO_IP, IP_TRANSPARENT, 1)
                outer.bind((source, 0))
            await self._loop.sock_connect(outer, address)
            stack.pop_all()
        return outer

    async def _pump(self, start: socket.socket, end: socket.socket) -> None:
        with suppress(OSError):
            while data := await self._loop.sock_recv(start, 65_536):
                await self._loop.sock_sendall(end, data)

    def _tune(self, connection: socket.socket) -> None:
        patience_ms = round(1000 * (PATIENCE_S + PATIENCE_FRAMES * self.frame_s))
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, patience_ms)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, IDLE_S)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)


def babel_next_hop() -> str | None:
    """Towards the controller, from the main table."""
    wanted = f"{int.from_bytes(socket.inet_aton(CONTROLLER_ADDRESS), sys.byteorder):08X}"
    for line in (text_at(MAIN_ROUTES) or "").splitlines():
        _interface, destination, gateway, *_ = line.split()
        if destination == wanted and int(gateway, 16):
            return socket.inet_ntoa(int(gateway, 16).to_bytes(4, sys.byteorder))
    return None


def _is_planned(source: str) -> bool:
    return IPv4Address(source) in ROUTE_ADDRESSES


def _close(connection: socket.socket, _task: object) -> None:
    connection.close()


def _listener() -> socket.socket:
    listener = socket.socket()
    try:
        listener.setsockopt(socket.IPPROTO_IP, IP_TRANSPARENT, 1)
        listener.setsockopt(socket.IPPROTO_TCP, TCP_SAVE_SYN, 1)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(("127.0.0.1", RELAY_PORT))  # the kernel's filter leads here, and so does our own uplink
        listener.listen(1024)
    except OSError as error:
        listener.close()
        raise SetupError(
            f"The agent cannot relay ({error.strerror}). Run it as root, or set [radio] routes = false."
        ) from error
    listener.setblocking(False)
    return listener
