"""Starting, following and accepting jobs. An installer has only those that change one node."""

from dataclasses import replace
from typing import Literal

from flask import Blueprint, g
from pydantic import Field
from werkzeug.exceptions import NotFound

from controller.evidence import Name, Request
from controller.field.change_job import ChangeRequest
from controller.field.validation import ConflictError
from controller.service.jobs import Job, Kind
from controller.web.access import open_to
from controller.web.context import body_as, controller, parts, situation
from controller.web.drawing import plan_json
from controller.web.shapes import Json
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
    asked = body_as(NearbyRequest)
    change = ChangeRequest(action="shift", node=asked.node, away_m=asked.away_m)
    return _start_change("nearby", change, is_operators=False)


@routes.post("/changes")
@open_to("installer")
def draft_change() -> tuple[Json, int]:
    return _start_change("change", body_as(ChangeRequest), is_operators=g.role == "operator")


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
    now = situation()
    plan = read_plan(_with_draft(job_id).draft_path, now.layout.site)

    # Installers work on while a preview is open.
    standing = {node.id: device for device, node in now.nodes_by_device.items()}
    still_to_do = (
        task for task in plan.work_order if not task.pi or standing.get(task.node, task.pi) == task.pi
    )
    return plan_json(now.layout.site, replace(plan, work_order=tuple(still_to_do)))


@routes.post("/jobs/<job_id>/accept")
@open_to("installer")
def accept_draft(job_id: str) -> Json:
    controller().accept_draft(_with_draft(job_id))
    return {"revision": situation().layout.plan.revision}


@routes.post("/jobs/<job_id>/cancel")
@open_to("installer")
def cancel_job(job_id: str) -> Json:
    job = _job(job_id)
    job.cancel()
    return _job_json(job)


def own_job(job_id: str) -> Job | None:
    """If it is known, and the caller may reach it."""
    job = parts().jobs.get(job_id)
    return job if job and (g.role == "operator" or not job.is_operators) else None


def _start_change(kind: Kind, asked: ChangeRequest, is_operators: bool) -> tuple[Json, int]:
    layout = situation().layout
    if not layout.plan.nodes:
        raise ConflictError("There is no plan to change; make one first.")
    if asked.node is not None and asked.node not in layout.plan.by_id:
        raise InputError(f"The plan has no node {shown(asked.node)}; reload the stops.")
    options = [f"--request={asked.model_dump_json()}"]
    return _job_json(parts().jobs.start(kind, layout.version, options, is_operators)), 202


def _job(job_id: str) -> Job:
    job = own_job(job_id)
    if job is None:
        raise NotFound(f"There is no job {shown(job_id)}; the controller may have been restarted.")
    return job


def _with_draft(job_id: str) -> Job:
    job = _job(job_id)
    if not job.has_draft:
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
        "draft": job.has_draft and fits,
        "accepted": job.accepted,
    }
