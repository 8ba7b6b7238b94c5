"""Tornado's HTTP server in front of the Flask app, in this very process.

There must be exactly one MQTT client and one view of the record, so nothing is forked. One thread does all
the reading and writing. A request takes one of the app's threads only once it is whole, so a phone that walks
out of range holds none.
"""

import asyncio
import logging
import socket
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from flask import Flask
from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPConnection, HTTPMessageDelegate
from tornado.iostream import IOStream, SSLIOStream

from controller.core.signals import on_stop_signal
from controller.web.exchange import Application, Exchange
from planner.core.errors import InputError

THREADS = 32
MOST_CONNECTIONS = 500  # Python on Windows can wait for 512 sockets
TLS_HANDSHAKE = b"\x16"
FIRST_BYTE_WITHIN_S = 5
HEADERS_WITHIN_S = 30  # and so how long an idle connection is kept
REQUEST_WITHIN_S = 120
LOOK_EVERY_S = 0.2
READ_AHEAD_BYTES = 2**20
LARGEST_READ_BYTES = 2**27  # up to here, a body that is too large is read and dropped, so that 413 arrives


def tls_context(certificate: Path, key: Path) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            f"{certificate} and {key}: are not a certificate and its key ({error.strerror}); "
            "give two PEM files, the key without a passphrase."
        ) from error
    return context


class WebServer(HTTPServer):
    """Speaks HTTPS, and on the same port plain HTTP, so that a mistyped address still gets an explanation.

    `body_limit` says how large a body is worth keeping, given the request's Authorization header.
    """

    def initialize(  # type: ignore[override]
        self, app: Flask, listener: socket.socket, tls: ssl.SSLContext, body_limit: Callable[[str], int]
    ) -> None:
        """Tornado's servers take this in place of `__init__`."""
        self._listener = listener
        self._tls = tls
        self._body_limit = body_limit
        self._threads = ThreadPoolExecutor(THREADS, "web")
        self._application = Application(app, self._threads)
        super().initialize(
            self._application, idle_connection_timeout=HEADERS_WITHIN_S, max_body_size=LARGEST_READ_BYTES
        )
        self._room = asyncio.Semaphore(MOST_CONNECTIONS)
        self._greetings: set[asyncio.Task[None]] = set()
        self._deadlines: dict[Any, asyncio.TimerHandle] = {}  # by connection

        # Every browser that has yet to trust us causes a warning.
        logging.getLogger("tornado.general").setLevel(logging.ERROR)

    def serve_until_signalled(self) -> None:
        stopping = threading.Event()
        # Windows' usual loop cannot wait for a socket without reading from it.
        runner = asyncio.Runner(loop_factory=asyncio.SelectorEventLoop)
        with on_stop_signal(stopping.set), runner:
            try:
                runner.run(self._serve(stopping))
            finally:
                self._threads.shutdown(cancel_futures=True)

    async def _serve(self, stopping: threading.Event) -> None:
        self._listener.setblocking(False)
        async with asyncio.TaskGroup() as tasks:
            accepting = tasks.create_task(self._accept())
            while not stopping.is_set():
                await asyncio.sleep(LOOK_EVERY_S)
            accepting.cancel()

        for greeting in self._greetings:
            greeting.cancel()
        await self.close_all_connections()

    async def _accept(self) -> None:
        while True:
            await self._room.acquire()
            try:
                connection, address = await asyncio.get_running_loop().sock_accept(self._listener)
            except OSError:  # the caller has gone already, or we are out of open files
                self._room.release()
                await asyncio.sleep(LOOK_EVERY_S)
            else:
                greeting = asyncio.create_task(self._greet(connection, address))
                self._greetings.add(greeting)
                greeting.add_done_callback(self._greetings.discard)

    async def _greet(self, connection: socket.socket, address: tuple[Any, ...]) -> None:
        stream = None
        try:
            with suppress(OSError):  # it stayed silent, or hung up
                stream = self._stream(connection, await _first_byte(connection))
                self.handle_stream(stream, address)
        finally:
            if stream is None:
                connection.close()
                self._room.release()

    def _stream(self, connection: socket.socket, first_byte: bytes) -> IOStream:
        if first_byte != TLS_HANDSHAKE:
            return IOStream(connection, max_buffer_size=READ_AHEAD_BYTES)
        secured = self._tls.wrap_socket(connection, server_side=True, do_handshake_on_connect=False)
        return SSLIOStream(secured, max_buffer_size=READ_AHEAD_BYTES)

    # Tornado calls these two: the first whenever a connection is ready for another request.

    def start_request(self, server_conn: Any, request_conn: HTTPConnection) -> HTTPMessageDelegate:
        self._forget_deadline(server_conn)
        loop = asyncio.get_running_loop()
        self._deadlines[server_conn] = loop.call_later(REQUEST_WITHIN_S, server_conn.stream.close)
        return Exchange(request_conn, self._application, self._body_limit)

    def on_close(self, server_conn: object) -> None:
        super().on_close(server_conn)
        self._forget_deadline(server_conn)
        self._room.release()

    def _forget_deadline(self, connection: object) -> None:
        if deadline := self._deadlines.pop(connection, None):
            deadline.cancel()


async def _first_byte(connection: socket.socket) -> bytes:
    """It is left there, to be read again."""
    loop, arrived = asyncio.get_running_loop(), asyncio.Event()
    loop.add_reader(connection, arrived.set)
    try:
        await asyncio.wait_for(arrived.wait(), FIRST_BYTE_WITHIN_S)
    finally:
        loop.remove_reader(connection)
    return connection.recv(1, socket.MSG_PEEK)
