"""The fleet and its updates, and named runs: for the dashboard, and for the laptop's own commands."""

from flask import Blueprint, request
from pydantic import Field, ValidationError
from werkzeug.exceptions import NotFound

from agent.protocol import UpdateOffer
from controller.evidence import Request
from controller.store.record_files import RecordError
from controller.store.runs import Run
from controller.web.access import open_to
from controller.web.context import body_as, controller, parts, situation
from controller.web.describing import Presence
from controller.web.operator_api import ModeRequest
from controller.web.shapes import Json
from planner.core.errors import InputError

routes = Blueprint("lab", __name__)

UPDATE_BYTES = 2**22
YEAR_S = 366 * 86_400


class UpdateRequest(Request):
    offers: list[UpdateOffer] = Field(min_length=1)
    together: bool = False


class RunRequest(ModeRequest):
    name: str
    duration_s: float = Field(ge=1, le=YEAR_S)
    tx_dbm: float | None = Field(None, ge=-60, le=60)
    wait_s: float | None = Field(None, ge=0, le=YEAR_S)


@routes.get("/runs")
@open_to("operator")
def runs() -> Json:
    """The experiments, as `runs`."""
    return {"runs": [parts().experiments.described(run) for run in controller().store.runs.all()]}


@routes.post("/runs")
@open_to("operator")
def start_run() -> tuple[Json, int]:
    """Starts an experiment with a `name` and `duration_s`, optionally `tx_dbm` and `wait_s`, and the fields
    of `/mode`.
    """
    asked = body_as(RunRequest)
    if asked.mode == "run" and asked.tx_dbm is not None:
        raise InputError("A run keeps to the plan's power; give tx_dbm only for a survey.")
    return _run_json(parts().experiments.start(**asked.model_dump(exclude_none=True))), 201


@routes.get("/runs/<name>")
@open_to("operator")
def named_run(name: str) -> Json:
    """The fields of Python's `Run`; while it lasts, also `stage` (`waiting`, `measuring`, `collecting`) and
    `not_heard`.
    """
    return _run_json(_known_run(name))


@routes.post("/runs/<name>/stop")
@open_to("operator")
def stop_run(name: str) -> Json:
    """Ends it now."""
    return _run_json(parts().experiments.stop(_known_run(name).name))


@routes.get("/fleet")
@open_to("operator")
def fleet() -> Json:
    """The `pis` (`device`, `node`, `presence`, `version`, `card`), and the latest `update`, with `over` and
    each Pi's `step`, `stage`, `outcome` and `problem`.
    """
    now, core = situation(), controller()
    presence, pis = Presence(core, now), []
    for entry in core.credentials.devices():
        node, news = now.node_of(entry.device), core.live.devices.get(entry.device)
        status = news.status if news else None
        pis.append(
            {
                "device": entry.device,
                "node": node and node.id,
                "gateway": bool(node and node.gateway),
                "presence": presence.of(entry.device),
                "reported": status is not None,
                "camera": status and status.camera,
                "version": status and status.version,
                "card": status and status.card and status.card.model_dump(),
            }
        )
    return {"pis": pis, "sleep_s": core.sleep_s(), "now_s": presence.now_s, "update": _update_json()}


@routes.post("/updates")
@open_to("operator")
def start_update() -> Json:
    """Sends the signed `offers` of `meshproof update`, in turn or `together`."""
    request.max_content_length = UPDATE_BYTES
    asked, core = body_as(UpdateRequest), controller()
    parts().experiments.refuse_to_disturb()
    try:
        core.rollouts.start(asked.offers, asked.together, core.lead_s("run"))
    except ValidationError:
        raise InputError("An offer's order cannot be read; `meshproof update` makes them.") from None
    return {"update": _update_json()}


@routes.post("/updates/stop")
@open_to("operator")
def stop_update() -> Json:
    """Lets no more Pis try them."""
    controller().rollouts.stop()
    return {"update": _update_json()}


def _known_run(name: str) -> Run:
    try:
        return controller().store.runs.get(name)
    except RecordError:
        raise
    except InputError as error:
        raise NotFound(str(error)) from None


def _run_json(run: Run) -> Json:
    return parts().experiments.described(run) | {"now_s": controller().clock()}


def _update_json() -> Json | None:
    rollout = controller().rollouts.latest
    if rollout is None:
        return None
    shown = {"device", "step", "stage", "left_bytes", "outcome", "problem"}
    return {
        "started_s": rollout.started_s,
        "together": rollout.together,
        "stopped": rollout.stopped,
        "over": rollout.is_over,
        "pis": [target.model_dump(include=shown) for target in rollout.targets],
    }
