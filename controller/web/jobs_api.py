"""Starting, following and accepting jobs. An installer has only those that change one node."""

import time
from dataclasses import replace

from flask import Blueprint, Response, g
from pydantic import Field
from werkzeug.exceptions import NotFound

from controller.core.drives import boot_partitions
from controller.evidence import Name, Request
from controller.field.change_job import ChangeRequest
from controller.field.validation import ConflictError
from controller.service.job_kinds import KINDS, JobRequest
from controller.service.jobs import Job
from controller.web.access import open_to
from controller.web.context import body_as, controller, parts, situation
from controller.web.downloads import download_name, is_page, sent
from controller.web.drawing import plan_json
from controller.web.shapes import Json
from planner.core.errors import InputError
from planner.core.wording import shown, suggestion
from planner.formats.plan.plan_file import read_plan

routes = Blueprint("jobs", __name__)

NO_SITE_YET = "There is no site yet; add a map on the dashboard first."


class NearbyRequest(Request):
    node: Name
    away_m: float = Field(1, gt=0, le=100)


@routes.post("/jobs")
@open_to("operator")
def start_job() -> tuple[Json, int]:
    """Starts a job of this `kind`, with any of `time_limit_s`, `spares`, `count`, `country`, `network`,
    `wifi`, `wifi_password`, `gateway`, `drive`, `phase` and `crew`. Plans are drafts until accepted.
    """
    asked = body_as(JobRequest)
    offered = [name for name, row in KINDS.items() if row.is_offered]
    if asked.kind not in offered:
        raise InputError(f"There is no kind of job {shown(asked.kind)}; {suggestion(asked.kind, offered)}")

    layout, row = situation().layout, KINDS[asked.kind]
    if not controller().files.has_site:
        raise ConflictError(NO_SITE_YET)
    if row.needs_plan and not layout.plan.revision:
        raise ConflictError("There is no plan yet; make one first.")
    if "drive" in row.takes and asked.drive not in boot_partitions():
        raise ConflictError(
            "That SD card is not in this laptop; put it in again, and choose it from the list."
        )

    stop_pricing()
    return job_json(parts().jobs.start(asked, layout)), 202


@routes.get("/job-kinds")
@open_to("operator")
def job_kinds() -> Json:
    """The `kinds`, with the options that each `takes` and its `lane`. A lane runs one job at a time."""
    fields = ("group", "button", "about", "lane", "takes", "needs_plan")
    return {
        "kinds": [
            {"kind": name, **{field: getattr(row, field) for field in fields}}
            for name, row in KINDS.items()
            if row.is_offered
        ]
    }


@routes.get("/drives")
@open_to("operator")
def drives() -> Json:
    """The laptop's `drives` that hold Raspberry Pi OS."""
    return {"drives": boot_partitions()}


@routes.post("/nearby")
@open_to("installer")
def search_nearby() -> tuple[Json, int]:
    """Starts a job that seeks the nearest spot, at least `away_m` from `node`, where the plan holds. With
    mounts, check `holds` in its `result`.
    """
    asked = body_as(NearbyRequest)
    change = ChangeRequest(action="shift", node=asked.node, away_m=asked.away_m)
    return _start_change("nearby", change, is_operators=False)


@routes.post("/changes")
@open_to("installer")
def draft_change() -> tuple[Json, int]:
    """Starts a job that drafts one `action`: `add` a `device`, `move` or `retire` a `node`, or `shift` it
    `away_m`. It takes a `position`, and the nearest `mount` unless one is named. The `result` has `node`,
    `rigging`, `holds` and `effects`, or a `reason`.
    """
    return _start_change("change", body_as(ChangeRequest), is_operators=g.role == "operator")


@routes.get("/jobs")
@open_to("operator")
def latest_job() -> Json:
    """The latest planning, checking or verifying `job`, and the latest `by_kind`; these outlast a restart.
    Each has `age_s`, and is `current` until the plan or site changes.
    """
    jobs = parts().jobs
    job = jobs.latest()
    by_kind = {kind: job_json(each) for kind, each in jobs.latest_by_kind().items() if each.row.is_offered}
    return {"job": job and job_json(job), "by_kind": by_kind}


@routes.get("/jobs/<job_id>")
@open_to("installer")
def follow_job(job_id: str) -> Json:
    """Its `state` (`running`, `done`, `failed`, `cancelled`), `log`, `result` and `draft`. Installers reach
    only jobs that installers began.
    """
    return job_json(_job(job_id))


@routes.get("/jobs/<job_id>/draft")
@open_to("operator")
def draft(job_id: str) -> Json:
    """The draft, in the form of `/plan`."""
    now = situation()
    plan = read_plan(_with_draft(job_id).draft_path, now.layout.site)

    # Installers work on while a preview is open.
    standing = {node.id: device for device, node in now.nodes_by_device.items()}
    still_to_do = (
        task for task in plan.work_order if not task.pi or standing.get(task.node, task.pi) == task.pi
    )
    return plan_json(now.layout.site, replace(plan, work_order=tuple(still_to_do)))


@routes.get("/jobs/<job_id>/file")
@open_to("operator")
def download(job_id: str) -> Response:
    """The job's `file`. Cards and backups are ZIP files that hold secrets."""
    job = _job(job_id)
    if (path := job.download) is None:
        raise NotFound("This job has no file to offer; start it again.")
    return sent(path, download_name(path, job.kind, situation().layout.site.name))


@routes.post("/jobs/<job_id>/accept")
@open_to("installer")
def accept_draft(job_id: str) -> Json:
    """Makes the draft the next revision, unless the plan or map has changed."""
    controller().accept_draft(_with_draft(job_id))
    return {"revision": situation().layout.plan.revision}


@routes.post("/jobs/<job_id>/cancel")
@open_to("installer")
def cancel_job(job_id: str) -> Json:
    """Stops the job."""
    job = _job(job_id)
    job.cancel()
    return job_json(job)


def stop_pricing() -> None:
    """Estimates give way to any other work, since a search that goes by the clock needs the cores."""
    if job := parts().jobs.latest("prices"):
        job.cancel()


def own_job(job_id: str) -> Job | None:
    """If it is known, and the caller may reach it."""
    job = parts().jobs.get(job_id)
    return job if job and (g.role == "operator" or not job.is_operators) else None


def _start_change(kind: str, asked: ChangeRequest, is_operators: bool) -> tuple[Json, int]:
    layout = situation().layout
    if not layout.plan.nodes:
        raise ConflictError("There is no plan to change; make one first.")
    if asked.node is not None and asked.node not in layout.plan.by_id:
        raise InputError(f"The plan has no node {shown(asked.node)}; reload the stops.")
    options = [f"--request={asked.model_dump_json()}"]
    return job_json(parts().jobs.start(JobRequest(kind=kind), layout, options, is_operators)), 202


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


def job_json(job: Job) -> Json:
    state, layout = job.state, controller().situation.layout
    fits = job.layout_version == layout.version
    return {
        "id": job.id,
        "kind": job.kind,
        "state": state,
        "log": job.log(),
        "result": _told(job) if state == "done" else None,
        "draft": job.has_draft and fits,
        "accepted": job.accepted,
        "current": fits,
        "age_s": round(time.time() - job.started_s),
        "file": (path := job.download)
        and {"name": download_name(path, job.kind, layout.site.name), "is_page": is_page(path)},
    }


def _told(job: Job) -> Json | None:
    keys = job.row.told
    if keys == () or (result := job.result) is None:
        return None
    return result if keys is None else {key: result.get(key) for key in keys}
