"""What a phone calls for the walk test."""

from flask import Blueprint
from werkzeug.exceptions import NotFound

from controller.field.claims import ClaimRequest
from controller.field.situation import Situation
from controller.field.walk_test import WalkTest, Witnesses, walk_test_now, witnesses
from controller.verification.walk.checkpoints import DWELL_S
from controller.web.access import open_to
from controller.web.context import body_as, controller, situation
from controller.web.shapes import Json
from planner.core.wording import shown

routes = Blueprint("walk", __name__)


@routes.get("/checkpoints")
@open_to("installer")
def checkpoints() -> Json:
    now = situation()
    walk = _walk_test(now)
    visited, holders = walk.visited(now), controller().checkpoint_claims.holders(controller().clock())
    return {
        "revision": walk.revision,
        "stay_s": DWELL_S,
        "accuracy_needed_m": walk.accuracy_needed_m,
        "checkpoints": [
            _checkpoint_json(key, walk)
            | ({"state": "done"} if key in visited else {"state": "todo", "claimed_by": holders.get(key)})
            for key in walk.round.order
        ],
    }


@routes.post("/checkpoints/claim")
@open_to("installer")
def claim_checkpoints() -> Json:
    asked, now = body_as(ClaimRequest), situation()
    walk, now_s = _walk_test(now), controller().clock()
    waiting = walk.checkpoints.keys() - walk.visited(now)
    run = controller().checkpoint_claims.take(asked, walk.round, waiting, now_s)
    paths = walk.round.paths(run)
    return {
        "checkpoints": [_checkpoint_json(key, walk) | {"path": paths[key]} for key in run],
        "left": len(waiting),
    }


@routes.get("/visits/<action_id>")
@open_to("installer")
def visit(action_id: str) -> Witnesses:
    now = situation()
    found, walk = now.deployment.visits.get(action_id), _walk_test(now)
    checkpoint = found and walk.checkpoints.get(walk.key_of(found.checkpoint))
    if not found or not checkpoint or found.revision != walk.revision:
        raise NotFound(f"There is no visit {shown(action_id)} to a checkpoint of the present walk.")

    lag_s = 2 * controller().order_in_force().report_interval_s
    return witnesses(found, checkpoint, now, controller().store, lag_s)


def _checkpoint_json(key: str, walk: WalkTest) -> Json:
    return {"key": key, **vars(walk.checkpoints[key]), "revision": walk.revision}


def _walk_test(now: Situation) -> WalkTest:
    return walk_test_now(now, controller().verdicts()[1], controller().clock)
