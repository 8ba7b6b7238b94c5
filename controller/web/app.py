"""The app factory."""

import gzip
from collections.abc import Sequence
from contextlib import suppress

from flask import Flask, Response, jsonify, request
from flask.json.provider import DefaultJSONProvider
from werkzeug.exceptions import HTTPException

from controller.credentials.tokens import Tokens
from controller.field.validation import ConflictError
from controller.service.controller import Controller
from controller.service.experiments import Experiments
from controller.service.jobs import Jobs
from controller.service.lookout import Lookout
from controller.store.record_files import RecordError
from controller.web import (
    camera_api,
    installer_api,
    jobs_api,
    lab_api,
    operator_api,
    pages,
    people_api,
    phases_api,
    points_api,
    setup,
    walk_api,
)
from controller.web.access import RateLimit, add_safety_headers, check_access
from controller.web.context import Parts
from controller.web.hosting import Hosting
from planner.core.errors import InputError

API = "/api/v1"
USUAL_BODY_BYTES = 2**16
WORTH_PACKING_BYTES = 1024
PACKED_TYPES = ("application/json", "text/html", "text/css", "text/javascript")


def create_app(controller: Controller, command: Sequence[str] = (), hosting: Hosting | None = None) -> Flask:
    """`command` starts the command line, for the dashboard's jobs."""
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = USUAL_BODY_BYTES
    if isinstance(app.json, DefaultJSONProvider):
        app.json.sort_keys = False

    tokens = Tokens(controller.credentials.keyring, controller.clock)
    jobs = Jobs(controller.situation.layout, controller.credentials.keyring, command)
    app.extensions["meshproof"] = Parts(
        controller, tokens, jobs, Experiments(controller), hosting or Hosting(), Lookout(controller)
    )

    app.before_request(RateLimit())
    app.before_request(check_access)
    app.after_request(add_safety_headers)
    app.after_request(_packed)
    app.register_error_handler(InputError, _explain_input)
    app.register_error_handler(HTTPException, _explain_refusal)
    add_routes(app)
    return app


def add_routes(app: Flask) -> None:
    app.register_blueprint(pages.routes)
    for module in (
        installer_api,
        phases_api,
        walk_api,
        points_api,
        operator_api,
        camera_api,
        people_api,
        jobs_api,
        lab_api,
        setup,
    ):
        app.register_blueprint(module.routes, url_prefix=API)


def body_limit(tokens: Tokens, authorization: str) -> int:
    """The most that any route takes from such a caller, so that a stranger cannot fill the memory."""
    with suppress(InputError):  # the route will say what is wrong with the tokens' file
        role = tokens.role_of(authorization.partition(" ")[2])
        if role == "operator":
            return max(setup.MAP_BYTES, operator_api.CORRECTIONS_BYTES, lab_api.UPDATE_BYTES)
        if role == "installer":
            return installer_api.PHOTO_BODY_BYTES
    return USUAL_BODY_BYTES


def _explain_input(error: InputError) -> tuple[Response, int]:
    status = 409 if isinstance(error, ConflictError) else 503 if isinstance(error, RecordError) else 400
    return jsonify(error=" ".join(error.problems)), status


def _explain_refusal(error: HTTPException) -> Response:
    wants_page = request.accept_mimetypes.best == "text/html"
    response = pages.error_page(error) if wants_page else jsonify(error=error.description)
    response.status_code = error.code or 500
    response.headers.extend((name, value) for name, value in error.get_headers() if name != "Content-Type")
    return response


def _packed(response: Response) -> Response:
    """A phone at the edge of the Wi-Fi gets a tenth of the bytes."""
    if response.status_code != 200 or response.mimetype not in PACKED_TYPES:
        return response

    response.vary.add("Accept-Encoding")
    if request.accept_encodings["gzip"] and (response.content_length or 0) > WORTH_PACKING_BYTES:
        response.direct_passthrough = False
        response.set_data(gzip.compress(response.get_data(), compresslevel=4))
        response.content_encoding = "gzip"
    return response
