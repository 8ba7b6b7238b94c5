"""The API of the controller that serves a site, found through that site's keys."""

import json
import ssl
import time
from pathlib import Path
from typing import Any, Self

import httpx

from controller.credentials import contact
from controller.credentials.keyring import Keyring
from planner.core.errors import InputError
from planner.core.progress import Progress

TIMEOUT_S = 60.0
POLL_S = 0.5


class NotServedError(InputError):
    """No controller answers for the site."""


class Client:
    """It finds the controller again after a restart, even on another port."""

    def __init__(self, site_folder: Path) -> None:
        self._folder = site_folder
        self._http: httpx.Client | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._hang_up()

    def get(self, path: str) -> Any:
        return self._call("GET", path, None)

    def post(self, path: str, body: object = None) -> Any:
        return self._call("POST", path, body)

    def poll(self, path: str, patience_s: float, progress: Progress) -> Any:
        """After a short wait. A controller that has gone is given `patience_s` to come back."""
        deadline_s, is_away = time.monotonic() + patience_s, False
        while True:
            time.sleep(POLL_S)
            try:
                answer = self.get(path)
            except NotServedError:
                if time.monotonic() > deadline_s:
                    raise
                if not is_away:
                    progress("The controller does not answer. Waiting for it to come back.")
                is_away = True
            else:
                if is_away:
                    progress("The controller is back.")
                return answer

    def _call(self, method: str, path: str, body: object) -> Any:
        self._http = self._http or self._connect()
        content = None if body is None else json.dumps(body, default=float)  # numpy's numbers too
        try:
            response = self._http.request(method, path, content=content)
        except httpx.TransportError as error:
            self._hang_up()
            raise self._not_served() from error

        if response.status_code == httpx.codes.UNAUTHORIZED:  # a new controller has the old one's port
            self._hang_up()
            raise self._not_served()
        if response.is_error:
            raise InputError(response.json()["error"])
        return response.json()

    def _connect(self) -> httpx.Client:
        has_keys = (self._folder / "keys").is_dir()
        found = Keyring(self._folder).read(contact.FILE_NAME, contact.Contact) if has_keys else None
        if found is None:
            raise self._not_served()

        tls = ssl.create_default_context(cadata=found.certificate_pem)
        tls.check_hostname = False  # it is this very certificate, whatever names it has
        tls.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
        return httpx.Client(
            base_url=f"{found.url}/api/v1",
            verify=tls,
            headers={"Authorization": f"Bearer {found.secret}", "Content-Type": "application/json"},
            timeout=TIMEOUT_S,
            trust_env=False,
        )

    def _hang_up(self) -> None:
        if self._http:
            self._http.close()
        self._http = None

    def _not_served(self) -> NotServedError:
        return NotServedError(
            f"{self._folder.absolute()}: no controller is running for this site; start `meshproof serve`."
        )
