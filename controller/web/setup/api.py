"""Uploads, changes of the form, and the prices of its choices."""

import json
import math
from typing import Any

from flask import Blueprint, request
from pydantic import Field
from werkzeug.exceptions import RequestEntityTooLarge

from controller.evidence import Request
from controller.field.validation import ConflictError
from controller.service.job_kinds import JobRequest
from controller.web.access import open_to
from controller.web.context import body_as, controller, parts, query_as, situation
from controller.web.jobs_api import NO_SITE_YET, job_json, stop_pricing
from controller.web.setup.uploads import MAP_BYTES, safe_name, store
from controller.web.shapes import Json
from planner.formats.site.own_files import uploads_folder

routes = Blueprint("setup", __name__)


class UploadQuery(Request):
    name: str = Field(min_length=1, max_length=2000)


@routes.get("/setup")
@open_to("operator")
def state() -> Json:
    """`has_site`, the latest `change` and `prices` jobs, and a map's `most_bytes`."""
    layout, jobs = situation().layout, parts().jobs
    has_site = controller().files.has_site
    uploads = uploads_folder(layout.site.folder)
    change, prices = jobs.latest("setup"), jobs.latest("prices")
    return {
        "has_site": has_site,
        "is_new": not has_site or (not layout.plan.revision and uploads.is_dir()),
        "has_uploads": any(uploads.glob("*")),
        "most_bytes": MAP_BYTES,
        "change": change and job_json(change),
        "prices": prices and job_json(prices) | {"result": prices.result},  # as far as it has got
    }


@routes.put("/setup/files")
@open_to("operator")
def upload() -> tuple[Json, int]:
    """Stores the body as the map `name`, until the next `POST /setup`."""
    name = safe_name(query_as(UploadQuery).name)
    request.max_content_length = MAP_BYTES
    if (size := request.content_length or 0) > MAP_BYTES:
        raise RequestEntityTooLarge(
            f"{name}: is {math.ceil(size / 1e6):,} MB, and a map may be {MAP_BYTES // 10**6} MB; "
            "cut it down to the site."
        )
    if (job := parts().jobs.latest("setup")) and job.state == "running":
        raise ConflictError("The maps are being read; send the file again in a moment.")

    store(uploads_folder(situation().layout.site.folder), name, request.get_data())
    return {"name": name}, 201


@routes.post("/setup")
@open_to("operator")
def change() -> tuple[Json, int]:
    """Starts a job that reads the waiting maps and applies a set-up change. Its `result` says what was read
    or `refused`.
    """
    asked = body_as(dict[str, Any])  # the job knows its fields, and says what is wrong with them
    if asked:
        stop_pricing()
    job = parts().jobs.start(JobRequest(kind="setup"), situation().layout, [f"--change={json.dumps(asked)}"])
    return job_json(job), 202


@routes.post("/setup/prices")
@open_to("operator")
def estimate_prices() -> tuple[Json, int]:
    """Starts a job that estimates each choice's nodes. Other jobs cancel it."""
    layout = situation().layout
    if not controller().files.has_site:
        raise ConflictError(NO_SITE_YET)
    stop_pricing()
    return job_json(parts().jobs.start(JobRequest(kind="prices"), layout)), 202
