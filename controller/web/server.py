"""gunicorn's threaded worker, run in this very process.

There must be exactly one MQTT client and one view of the record, so there is nothing for gunicorn's master to
manage; without it nothing is forked, and one signal ends everything.
"""

import contextlib
import os
import signal
import socket
import ssl
import time
from pathlib import Path
from typing import Any

from flask import Flask
from gunicorn.config import Config
from gunicorn.glogging import Logger
from gunicorn.sock import TCP6Socket, TCPSocket
from gunicorn.workers.gthread import ThreadWorker

from planner.core.errors import InputError

THREADS = 32
TLS_HANDSHAKE = b"\x16"
FIRST_BYTE_WITHIN_S = 5
REQUEST_WITHIN_S = 120
KEEPALIVE = {"TCP_KEEPIDLE": 20, "TCP_KEEPINTVL": 5, "TCP_KEEPCNT": 3, "TCP_USER_TIMEOUT": 60_000}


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


class WebServer(ThreadWorker):  # type: ignore[misc]
    """Speaks HTTPS, and on the same port plain HTTP, so that a mistyped address still gets an explanation."""

    def __init__(self, app: Flask, listener: socket.socket, tls: ssl.SSLContext) -> None:
        # A phone that walks out of range in the middle of a request must not keep a thread for ever.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in KEEPALIVE.items():
            if hasattr(socket, name):
                listener.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)

        plain = _settings()
        self._secure = _settings(certfile="given as a context", ssl_context=lambda _config, _default: tls)
        self._in_hand: dict[Any, float] = {}  # each connection that has a thread, and since when

        log = Logger(plain)
        kind = TCP6Socket if listener.family == socket.AF_INET6 else TCPSocket
        wrapped = kind(listener.getsockname(), plain, log, fd=listener.detach())
        super().__init__(0, os.getppid(), [wrapped], app, 0, plain, log)
        self.wsgi = app

    def serve_until_signalled(self) -> None:
        try:
            self.init_process()
        finally:
            self._cut_off(older_than_s=0)
            self.tmp.close()

    def _cut_off(self, older_than_s: float) -> None:
        for connection, since_s in self._in_hand.copy().items():
            if time.monotonic() - since_s >= older_than_s:
                with contextlib.suppress(OSError):
                    socket.socket.shutdown(connection.sock, socket.SHUT_RDWR)

    def _answer(self, connection: Any) -> Any:
        """True if the connection is to be kept for another request."""
        if not connection.initialized:
            if not connection.wait_for_data(FIRST_BYTE_WITHIN_S):
                return False
            if connection.sock.recv(1, socket.MSG_PEEK) == TLS_HANDSHAKE:
                connection.cfg = self._secure
        return super().handle(connection)

    # The rest overrides gunicorn.

    def load_wsgi(self) -> None:
        """The app is made already."""

    def init_signals(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if number == signal.SIGTERM or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
                signal.signal(number, self.handle_exit)

    def is_parent_alive(self) -> bool:
        return True  # the parent is a shell, not gunicorn's master

    def notify(self) -> None:
        """Called every second. gunicorn's threads would wait for ever on a request that is never finished."""
        self._cut_off(older_than_s=REQUEST_WITHIN_S)

    def handle(self, connection: Any) -> Any:
        self._in_hand[connection] = time.monotonic()
        try:
            with contextlib.suppress(OSError):
                if kept := self._answer(connection):
                    return kept

            # Closing waits up to 2 s for the other side, and gunicorn would do that with every page waiting.
            with contextlib.suppress(OSError):
                connection.close(graceful=True)
            connection.close = lambda graceful=False: None
            return False
        finally:
            del self._in_hand[connection]

    def handle_error(self, request: Any, client: Any, address: Any, error: Exception) -> None:
        if not isinstance(error, ssl.SSLError):  # every browser that has yet to trust us causes one
            super().handle_error(request, client, address, error)


def _settings(**more: object) -> Config:
    config = Config()
    usual = {"threads": THREADS, "worker_connections": 500, "keepalive": 30, "graceful_timeout": 0}
    for name, value in {**usual, "loglevel": "error", "forwarded_allow_ips": "", **more}.items():
        config.set(name, value)
    return config
