"""Who may call what. A route that names no audience is refused to everyone.

A change needs the token in a header. The cookie only reads, so another site cannot forge a request. Links
carry the token in their fragment, which reaches no log. The API answers plain HTTP only from the laptop
itself, whose requests are not limited in rate.
"""

import threading
import time
from collections.abc import Callable
from typing import Literal, TypeVar

from flask import Response, current_app, g, request
from werkzeug.exceptions import Forbidden, PreconditionFailed, TooManyRequests, Unauthorized

from controller.core.ports import is_loopback
from controller.credentials.tokens import Role
from controller.web.context import controller, parts

Audience = Literal["anyone"] | Role
View = TypeVar("View", bound=Callable[..., object])

REQUESTS_A_SECOND = 30
REQUESTS_IN_A_BURST = 600  # a day's queue from one phone
ADDRESSES_REMEMBERED = 10_000

SAFETY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data: blob:; "
        "connect-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def open_to(audience: Audience) -> Callable[[View], View]:
    """The operator may do all that an installer may. What is open to anyone tells nothing of the site."""

    def mark(view: View) -> View:
        vars(view)["audience"] = audience
        return view

    return mark


def cookie_name() -> str:
    """Cookies ignore the port, so two sites served from one laptop need different names."""
    return f"meshproof-{controller().credentials.site_id}"


def check_access() -> None:
    if request.endpoint is None:
        return  # on its way to a 404 or a 405
    audience = getattr(current_app.view_functions[request.endpoint], "audience", None)
    if audience == "anyone":
        return

    if not request.is_secure and not is_loopback(request.remote_addr or ""):
        raise Forbidden("Tokens are taken only over HTTPS; use https:// in the address.")

    reads = request.method in ("GET", "HEAD")
    if not reads and request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        raise Forbidden("Another site's page may not send this request.")

    if request.headers.get("X-Meshproof-Site", controller().site_id) != controller().site_id:
        raise PreconditionFailed("This page is of another site; load it again.")

    # The cookie is for links and images. It never authorises a change, so a forged request can make none.
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    g.secret = (
        secret if scheme.lower() == "bearer" else request.cookies.get(cookie_name(), "") if reads else ""
    )
    g.role = parts().tokens.role_of(g.secret)
    if g.role is None:
        raise Unauthorized(
            "The token is missing, expired or revoked; open the link that `meshproof serve` prints."
        )
    if audience not in (g.role, "installer"):
        raise Forbidden("Only the operator may do this.")


def add_safety_headers(response: Response) -> Response:
    for name, value in SAFETY_HEADERS.items():
        response.headers.setdefault(name, value)
    return response


class RateLimit:
    """A token bucket for each address. The laptop itself is not limited."""

    def __init__(self) -> None:
        self._buckets: dict[str, tuple[float, float]] = {}
        self._lock = threading.Lock()

    def __call__(self) -> None:
        address, now_s = request.remote_addr or "", time.monotonic()
        if is_loopback(address):
            return

        with self._lock:
            if len(self._buckets) > ADDRESSES_REMEMBERED:
                self._buckets.clear()
            left, then_s = self._buckets.get(address, (REQUESTS_IN_A_BURST, now_s))
            left = min(REQUESTS_IN_A_BURST, left + (now_s - then_s) * REQUESTS_A_SECOND)
            self._buckets[address] = (left - 1 if left >= 1 else left, now_s)
        if left < 1:
            raise TooManyRequests("Too many requests from this address; wait a second.", retry_after=1)
