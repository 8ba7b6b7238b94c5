"""Whether an installer's action makes sense, and which spot and device it means."""

from dataclasses import replace

from controller.credentials import Credentials
from controller.evidence import (
    Action,
    AtNode,
    Blocked,
    CameraOrder,
    Change,
    Install,
    Measurements,
    Note,
    Pair,
    Remove,
    Undo,
    VisitAction,
    WalkAction,
)
from controller.field.situation import Situation
from controller.store.ledger import Entry, position_of
from controller.store.spots import Spot
from planner.core.errors import InputError
from planner.core.wording import shown
from planner.model.frame import Frame

CLOCK_SLACK_S = 5.0
NOT_ON_THE_GLOBE = "This site's map is in plain metres; give x_m and y_m, not latitude and longitude."
JPEG_START = b"\xff\xd8\xff"


class ConflictError(InputError):
    """The request is sound in itself, but not as things stand."""


def validate_action(action: Action, situation: Situation, credentials: Credentials, now_s: float) -> Entry:
    """The ledger entry for `action`. Raises `InputError` or `ConflictError` where it is refused."""
    frame = situation.layout.site.frame
    revision = action.revision or situation.layout.plan.revision
    if isinstance(action, Install | Blocked | VisitAction) and action.position:
        action = action.model_copy(update={"position": action.position.as_mapped(frame)})
        if frame.is_local and position_of(action, frame) is None:
            raise InputError(NOT_ON_THE_GLOBE)

    _check_details(action, situation, revision, now_s)
    time_s = now_s if action.time_s is None else min(action.time_s, now_s)
    if isinstance(action, WalkAction):
        return _walk_entry(action, time_s, revision, frame)
    if not isinstance(action, AtNode):
        tag = (
            _tag(action.tag, situation, credentials) if isinstance(action, VisitAction) and action.tag else ""
        )
        return Entry(action, time_s, revision, device=tag, position=position_of(action, frame))

    spot = _spot_meant(action, revision, situation)
    if isinstance(action, CameraOrder):
        _require_camera(spot, situation)
    has_photo = isinstance(action, Note) and bool(action.photo)
    entry = Entry(
        action, time_s, revision, spot.key, position=position_of(action, frame), has_photo=has_photo
    )
    if not isinstance(action, Install | Pair) or action.code is None:
        return entry

    device = _device(action.code, action.take, spot, situation, credentials)
    return replace(entry, device=device, clashes_with=_clash(action, device, spot, situation))


def _walk_entry(action: WalkAction, time_s: float, revision: int, frame: Frame) -> Entry:
    action = action.model_copy(update={"fixes": tuple(fix.as_mapped(frame) for fix in action.fixes)})
    walk = action.walk(frame, revision)
    if walk is None:
        raise InputError(NOT_ON_THE_GLOBE)
    return Entry(action, time_s, revision, walk=walk)


def _spot_meant(action: AtNode, revision: int, situation: Situation) -> Spot:
    spots = situation.layout.spots
    spot = spots.in_revision.get((revision, action.node))
    if isinstance(action, Change):
        spot = spots.by_node.get(action.node)  # a retired node is in no later revision
    if spot is None and isinstance(action, Remove):
        strays = (stop.spot for stop in situation.stops.values() if stop.clash)
        spot = next((each for each in strays if each.node == action.node), None)
    if spot is None:
        raise InputError(
            f"Revision {revision} of the plan has no node {shown(action.node)}; reload the stops."
        )
    return spot


def _require_camera(spot: Spot, situation: Situation) -> None:
    device = situation.layout.site.devices.get(spot.device)
    if not (device and device.sense_m):
        raise ConflictError(f"{spot.node} has no camera; choose another node.")
    if not situation.deployment.standing(situation.device_at(spot.key) or ""):
        raise ConflictError(f"No Pi stands at {spot.node} yet; mount and pair one first.")


def _clash(action: Install | Pair, device: str, spot: Spot, situation: Situation) -> str:
    """The id of the action by which another installer has done this stop already, with another Pi."""
    there, stop = situation.deployment.paired.get(spot.key), situation.stops.get(spot.key)
    if there is None or there.device == device or there.action.installer == action.installer:
        return ""
    if stop and there.device == stop.faulty:
        return ""

    is_replacement = stop is not None and (stop.action == "replace" or stop.faulty is not None)
    is_correction = isinstance(action, Pair) and (action.instead_of == there.device or not is_replacement)
    return "" if is_correction else there.action.id


def _check_details(action: Action, situation: Situation, revision: int, now_s: float) -> None:
    if revision > situation.layout.spots.highest_revision > 0:
        raise InputError(f"The plan has no revision {revision} yet; reload the stops.")
    if isinstance(action, VisitAction | WalkAction) and action.end_s > now_s + CLOCK_SLACK_S:
        raise InputError(
            f"The {action.kind} ends in the future; give times on the controller's clock (now_s in /status)."
        )
    if isinstance(action, Note) and not (action.text or action.photo):
        raise InputError("The note is empty; give it a text or a photo.")
    if isinstance(action, Note) and action.photo and not action.photo.startswith(JPEG_START):
        raise InputError("The photo is not a JPEG; send one in base 64.")
    if isinstance(action, Undo):
        target = situation.entries.get(action.action)
        if target is None or isinstance(target.action, Undo | CameraOrder | Measurements):
            raise ConflictError(f"There is no action {shown(action.action)} that can be undone.")


def _unknown_code(code: str) -> InputError:
    return InputError(f"No Pi of this site has the code {shown(code)}; read its label again.")


def _tag(code: str, situation: Situation, credentials: Credentials) -> str:
    if (found := credentials.find(code)) is None:
        raise _unknown_code(code)
    if standing := situation.node_of(found.device):
        raise ConflictError(f"The Pi {found.code} stands as {standing.id}; carry a spare one as the tag.")
    return found.device


def _device(code: str, take: bool, spot: Spot, situation: Situation, credentials: Credentials) -> str:
    if (found := credentials.find(code)) is None:
        raise _unknown_code(code)

    stop = situation.stops.get(spot.key)
    if stop and stop.faulty == found.device:
        raise ConflictError(
            f"The Pi {found.code} is the one to be replaced at {spot.node}; pair another. If it has been "
            "mended, the operator can verify and replan."
        )

    # A Pi is free to go where its own spot has left the plan, as when it is moved.
    standing = situation.node_of(found.device)
    if standing and situation.deployment.spot_of[found.device] != spot.key and not take:
        raise ConflictError(
            f"The Pi {found.code} already stands as {standing.id}; check the label, or say that it was moved."
        )
    return found.device
