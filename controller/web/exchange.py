"""One request's way from Tornado to the Flask app, and its answer's way back."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor
from functools import cached_property
from typing import Any, cast

from flask import Flask
from tornado.httputil import (
    HTTPConnection,
    HTTPHeaders,
    HTTPMessageDelegate,
    HTTPServerRequest,
    RequestStartLine,
    ResponseStartLine,
)
from tornado.wsgi import WSGIContainer
from werkzeug.test import run_wsgi_app


class Application(WSGIContainer):
    """Tornado's own changes threads for each piece of an answer, and each change waits for ingest."""

    def __init__(self, app: Flask, threads: Executor) -> None:
        super().__init__(app, threads)
        self._app = app

    async def handle_request(self, request: HTTPServerRequest) -> None:
        loop = asyncio.get_running_loop()
        status, headers, body = await loop.run_in_executor(self.executor, self._answer, self.environ(request))

        connection = cast(HTTPConnection, request.connection)
        connection.write_headers(status, headers, body)
        connection.finish()

    def _answer(self, environ: dict[str, Any]) -> tuple[ResponseStartLine, HTTPHeaders, bytes]:
        pieces, status, given = run_wsgi_app(self._app, environ, buffered=True)
        code, _, reason = status.partition(" ")
        headers = HTTPHeaders()
        for name, value in given:
            headers.add(name, value)
        return ResponseStartLine("HTTP/1.1", int(code), reason), headers, b"".join(pieces)


class Exchange(HTTPMessageDelegate):
    """Gathers a request. A body over the limit is only counted, and the app refuses it by its length."""

    def __init__(
        self, connection: HTTPConnection, application: Application, body_limit: Callable[[str], int]
    ) -> None:
        self._connection = connection
        self._application = application
        self._body_limit = body_limit
        self._body = bytearray()
        self._body_bytes = 0

    def headers_received(
        self, start_line: RequestStartLine | ResponseStartLine, headers: HTTPHeaders
    ) -> None:
        self._request = HTTPServerRequest(
            connection=self._connection, start_line=cast(RequestStartLine, start_line), headers=headers
        )
        self._request.host = self._request.host.rstrip(":")  # Tornado cannot read an empty port

    def data_received(self, chunk: bytes) -> None:
        self._body_bytes += len(chunk)
        if self._body_bytes <= self._limit_bytes:
            self._body += chunk

    def finish(self) -> None:
        self._request.body = bytes(self._body)
        self._request.headers.pop("Transfer-Encoding", None)  # Tornado has joined the chunks
        self._request.headers["Content-Length"] = str(self._body_bytes)
        self._application(self._request)

    @cached_property
    def _limit_bytes(self) -> int:
        return self._body_limit(self._request.headers.get("Authorization", ""))
