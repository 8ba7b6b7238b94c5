"""The pages and their files. They hold nothing of the site: the scripts fetch that, with a token."""

import mimetypes
from pathlib import Path

from flask import Blueprint, Response, make_response, render_template, send_from_directory
from werkzeug.exceptions import HTTPException, NotFound
from xstatic.pkg import leaflet

from controller.credentials.tokens import Role
from controller.report.files import page_of
from controller.web.access import open_to
from controller.web.context import controller, parts, situation
from controller.web.downloads import PAGE_POLICY

routes = Blueprint("pages", __name__)

STATIC = Path(__file__).parent / "static"
PAGES: dict[Role, str] = {"installer": "/install", "operator": "/"}

# Windows' registry overrides Python's own table, and a browser runs no script that comes as text/plain.
FILE_TYPES = {
    ".css": "text/css",
    ".html": "text/html",
    ".js": "text/javascript",
    ".png": "image/png",
    ".svg": "image/svg+xml",
}
for suffix, file_type in FILE_TYPES.items():
    mimetypes.add_type(file_type, suffix)


def page_url(origin: str, role: Role, token: str) -> str:
    """The token rides in the fragment, which a browser never sends, so it reaches no log."""
    return f"{origin}{PAGES[role]}#token={token}"


@routes.get(PAGES["operator"])
@open_to("anyone")
def dashboard() -> str:
    """The dashboard."""
    return _page("dashboard.html")


@routes.get(PAGES["installer"])
@open_to("anyone")
def install() -> str:
    """The installers' page."""
    modules = [path for folder in ("shared", "phone") for path in sorted((STATIC / folder).glob("*.js"))]
    return _page("install.html", modules=[path.relative_to(STATIC).as_posix() for path in modules])


@routes.get("/trust")
@open_to("anyone")
def trust() -> str:
    """Explains the browser's certificate warning."""
    fingerprint = controller().credentials.authority.fingerprint
    return _page("trust.html", fingerprint=fingerprint, own_certificate=parts().hosting.own_certificate)


@routes.get("/ca.crt")
@open_to("anyone")
def authority() -> Response:
    """The site's certificate authority."""
    return Response(controller().credentials.ca_pem, mimetype="application/x-x509-ca-cert")


@routes.get("/report")
@open_to("operator")
def report() -> Response:
    """The latest report's page."""
    folder = situation().layout.site.folder.absolute()
    _, seen = controller().verdicts()
    page = page_of(seen.model_dump(), folder) if seen else None
    if page is None:
        raise NotFound("There is no report yet; press Verify on the dashboard, or run `meshproof verify`.")

    response = send_from_directory(page.parent, page.name)
    response.headers.update({"Content-Security-Policy": PAGE_POLICY, "Cache-Control": "no-store"})
    return response


@routes.get("/static/<path:name>")
@open_to("anyone")
def static(name: str) -> Response:
    """The pages' files."""
    return send_from_directory(STATIC, name)


@routes.get("/offline.js")
@open_to("anyone")
def service_worker() -> Response:
    """The phone's offline worker.

    It is at the root, since a worker serves only the paths beneath its own.
    """
    return send_from_directory(STATIC, "offline.js")


@routes.get("/leaflet/<path:name>")
@open_to("anyone")
def leaflet_file(name: str) -> Response:
    """The map library."""
    return send_from_directory(leaflet.BASE_DIR, name)


def error_page(error: HTTPException) -> Response:
    return make_response(_page("error.html", error=error))


def _page(template: str, **values: object) -> str:
    site_id, simulated = controller().site_id, controller().store.simulated
    return render_template(template, site_id=site_id, simulated=simulated, **values)
