"""Starting, following and accepting jobs. An installer has only the search for a nearby spot."""

from typing import Literal

from flask import Blueprint, g
from pydantic import Field
from werkzeug.exceptions import NotFound

from controller.evidence import Name, Request
from controller.field.validation import ConflictError
from controller.service.jobs import Job
from controller.web.access import open_to
from controller.web.context import body_as, controller, parts, situation
from controller.web.drawing import Json, plan_json
from planner.core.errors import InputError
from planner.core.wording import shown
from planner.formats.plan.plan_file import read_plan

routes = Blueprint("jobs", __name__)


class JobRequest(Request):
    kind: Literal["plan", "replan", "verify", "check"]
    time_limit_s: float = Field(30, gt=0, le=3600)


class NearbyRequest(Request):
    node: Name
    away_m: float = Field(1, gt=0, le=100)


@routes.post("/jobs")
@open_to("operator")
def start_job() -> tuple[Json, int]:
    asked = body_as(JobRequest)
    options = [f"--time-limit={asked.time_limit_s}"] if asked.kind in ("plan", "replan") else []
    return _job_json(parts().jobs.start(asked.kind, situation().layout.version, options)), 202


@routes.post("/nearby")
@open_to("installer")
def search_nearby() -> tuple[Json, int]:
    asked, layout = body_as(NearbyRequest), situation().layout
    if asked.node not in layout.plan.by_id:
        raise InputError(f"The plan has no node {shown(asked.node)}; reload the stops.")
    options = [f"--node={asked.node}", f"--away-m={asked.away_m}"]
    return _job_json(parts().jobs.start("nearby", layout.version, options)), 202


@routes.get("/jobs")
@open_to("operator")
def latest_job() -> Json:
    job = parts().jobs.latest()
    return {"job": job and _job_json(job)}


@routes.get("/jobs/<job_id>")
@open_to("installer")
def follow_job(job_id: str) -> Json:
    return _job_json(_job(job_id))


@routes.get("/jobs/<job_id>/draft")
@open_to("operator")
def draft(job_id: str) -> Json:
    return plan_json(read_plan(_with_draft(job_id).draft_path, situation().layout.site))


@routes.post("/jobs/<job_id>/accept")
@open_to("installer")
def accept_draft(job_id: str) -> Json:
    job = _with_draft(job_id)
    if not job.accepted:
        controller().accept_draft(job.draft_path, job.layout_version)
        job.accepted = True
    return {"revision": situation().layout.plan.revision}


@routes.post("/jobs/<job_id>/cancel")
@open_to("installer")
def cancel_job(job_id: str) -> Json:
    job = _job(job_id)
    job.cancel()
    return _job_json(job)


def _job(job_id: str) -> Job:
    job = parts().jobs.get(job_id)
    if job is None or (job.kind != "nearby" and g.role != "operator"):
        raise NotFound(f"There is no job {shown(job_id)}; the controller may have been restarted.")
    return job


def _with_draft(job_id: str) -> Job:
    job = _job(job_id)
    if job.state != "done" or not job.draft_path.exists():
        raise ConflictError("This job has no plan to offer.")
    return job


def _job_json(job: Job) -> Json:
    state = job.state
    fits = job.layout_version == controller().situation.layout.version
    return {
        "id": job.id,
        "kind": job.kind,
        "state": state,
        "log": job.log(),
        "result": job.result if state == "done" and job.kind != "verify" else None,
        "draft": state == "done" and job.draft_path.exists() and fits,
        "accepted": job.accepted,
    }
