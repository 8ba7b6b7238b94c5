"""Asking nats-server to read its settings again. It is a request, since Windows has no SIGHUP."""

import asyncio
import json
import re
import secrets

import nats
from nats.errors import Error

ACCOUNT = "SYS"
USER = "meshproof.reloader"  # no device can have such a name
ANSWER_WITHIN_S = 5

NATIVE_PORT = re.compile(r"Listening for client connections on 127\.0\.0\.1:(\d+)")
SERVER_ID = re.compile(r"\[INF\] +ID: +(\w+)")


class Reloader:
    def __init__(self) -> None:
        self._password = secrets.token_hex(20)

    @property
    def settings(self) -> dict[str, object]:
        """What the broker's settings need, to let us ask."""
        user = {"user": USER, "password": self._password, "allowed_connection_types": ["STANDARD"]}
        return {"accounts": {ACCOUNT: {"users": [user]}}, "system_account": ACCOUNT}

    def reload(self, log: str) -> bool:
        """Whether it did. The broker chooses its own port and id, and says them at the start of its `log`."""
        port, server = NATIVE_PORT.search(log), SERVER_ID.search(log)
        if not port or not server:
            return False
        try:
            return asyncio.run(self._ask(int(port[1]), server[1]))
        except (Error, OSError):
            return False

    async def _ask(self, port: int, server: str) -> bool:
        client = await nats.connect(
            f"nats://127.0.0.1:{port}",
            user=USER,
            password=self._password,
            connect_timeout=ANSWER_WITHIN_S,
            allow_reconnect=False,
            error_cb=_unlogged,
        )
        try:
            answer = await client.request(f"$SYS.REQ.SERVER.{server}.RELOAD", timeout=ANSWER_WITHIN_S)
        finally:
            await client.close()
        return "error" not in json.loads(answer.data)


async def _unlogged(error: Exception) -> None:
    """The call that failed raises too."""
