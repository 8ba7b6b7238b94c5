"""The controller's HTTP API, as a phone or the dashboard calls it."""

from typing import Any

import httpx

from controller.web.app import API

Json = dict[str, Any]


class ControllerError(RuntimeError):
    """The controller stopped, fell silent, or refused what it should take."""


class Api:
    def __init__(self, client: httpx.Client, token: str) -> None:
        self._client = client
        self._headers = {"Authorization": f"Bearer {token}"}

    def get(self, path: str) -> Json:
        return self._call("GET", path, None)

    def post(self, path: str, body: Json) -> Json:
        return self._call("POST", path, body)

    def put(self, path: str, body: Json) -> Json:
        return self._call("PUT", path, body)

    def _call(self, method: str, path: str, body: Json | None) -> Json:
        try:
            response = self._client.request(method, API + path, json=body, headers=self._headers)
        except httpx.TransportError as error:
            raise ControllerError(f"The controller did not answer {method} {path} ({error}).") from error
        if response.is_error:
            raise ControllerError(f"The controller refused {method} {path}: {response.text.strip()}")

        answer: Json = response.json()
        return answer
