"""What a phone calls for the walk test."""

import shapely
from flask import Blueprint
from werkzeug.exceptions import NotFound

from controller.field.claims import ClaimRequest
from controller.field.legs import Legs, legs_now
from controller.field.phases.board import board_of
from controller.field.phases.offering import legs_for
from controller.field.progress import Progress
from controller.field.situation import Situation
from controller.field.walk_test import WalkTest, Witnesses, walk_test_now, witnesses
from controller.verification.walk.checkpoints import DWELL_S
from controller.verification.walk.walker import SPEED_M_S
from controller.web.access import open_to
from controller.web.context import body_as, controller, situation
from controller.web.shapes import Json
from planner.core.wording import shown

routes = Blueprint("walk", __name__)


@routes.get("/walk")
@open_to("installer")
def walk_legs() -> Json:
    """The walk test's `legs`: `key`, `path`, `length_m`, `state` and `claimed_by`. After a verification, only
    those that would settle "not tested"; after a fail, `again` has legs for when the views are cleared.
    """
    now = situation()
    legs, holders = _legs(now), controller().leg_claims.holders(controller().clock())
    done = now.deployment.legs_done
    listed = [
        _leg_json(key, legs)
        | ({"state": "done"} if key in done else {"state": "todo", "claimed_by": holders.get(key)})
        for key in legs.by_key
    ]
    return {
        "revision": now.layout.plan.revision,
        "speed_m_s": SPEED_M_S,
        "legs": [] if legs.is_again else listed,
        "again": listed if legs.is_again else [],
    }


@routes.post("/walk/claim")
@open_to("installer")
def claim_legs() -> Json:
    """Reserves the next `legs`."""
    asked, now = body_as(ClaimRequest), situation()
    legs = _legs(now)
    waiting = {key: leg for key, leg in legs.by_key.items() if key not in now.deployment.legs_done}
    offered = legs_for(board_of(controller().store, now), now, asked.crew, waiting)
    run = controller().leg_claims.take(asked, legs.round, waiting, controller().clock(), offered)
    return {"legs": [_leg_json(key, legs) for key in run], "left": len(waiting)}


@routes.get("/walk/progress")
@open_to("installer")
def progress() -> Json:
    """The `stretches` walked (`confirmed`, `unseen`, `waiting`) and the `ground` seen. It is no verdict."""
    now = situation()
    if not now.deployment.walks:
        return {"stretches": [], "ground": []}

    so_far = now.layout.once("progress", lambda: Progress(now.layout))
    stretches, ground = so_far.now(now, controller().store, _lag_s())
    rings = shapely.get_rings(shapely.get_parts(ground))
    return {
        "stretches": [each._asdict() for each in stretches],
        "ground": [shapely.get_coordinates(ring).round(1).tolist() for ring in rings],
    }


@routes.get("/checkpoints")
@open_to("installer")
def checkpoints() -> Json:
    """The `checkpoints` (`key`, `id`, `x_m`, `y_m`, `cameras`, `state`), `stay_s` and `accuracy_needed_m`.
    Once all are verified, only those left open.
    """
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
    """Reserves the next `checkpoints`."""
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
    """The cameras that should have seen that visit: `seen`, `unclear` (no heading yet), `missed`, `untested`,
    `waiting`.
    """
    now = situation()
    found, walk = now.deployment.visits.get(action_id), _walk_test(now)
    checkpoint = found and walk.checkpoints.get(walk.key_of(found.checkpoint))
    if not found or not checkpoint or found.revision != walk.revision:
        raise NotFound(f"There is no visit {shown(action_id)} to a checkpoint of the present walk.")

    return witnesses(found, checkpoint, now, controller().store, _lag_s())


def _lag_s() -> float:
    return 2 * controller().order_in_force().report_interval_s


def _leg_json(key: str, legs: Legs) -> Json:
    return {"key": key, **vars(legs.by_key[key])}


def _legs(now: Situation) -> Legs:
    return legs_now(now, board_of(controller().store, now), controller().verdicts()[1], controller().clock)


def _checkpoint_json(key: str, walk: WalkTest) -> Json:
    return {"key": key, **vars(walk.checkpoints[key]), "revision": walk.revision}


def _walk_test(now: Situation) -> WalkTest:
    return walk_test_now(
        now, board_of(controller().store, now), controller().verdicts()[1], controller().clock
    )
