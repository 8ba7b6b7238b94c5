"""One obstruction can spoil several views. The camera that it stands beside is the one to name."""

from collections.abc import Mapping

import shapely

from controller.verification.walk.cameras import CameraWalk

BESIDE = 0.25  # of a camera's range


def hidden_behind(blocked: Mapping[str, CameraWalk]) -> dict[str, str]:
    """Each camera whose misses all pass close by one that has lost more of its view, and which one."""
    worst_first = sorted((node for node in blocked if blocked[node].proofs), key=lambda n: -_lost(blocked[n]))
    named: list[str] = []
    hidden = {}
    for node in worst_first:
        if other := next((each for each in named if _pass_by(blocked[node], blocked[each])), None):
            hidden[node] = other
        else:
            named.append(node)
    return hidden


def _lost(camera: CameraWalk) -> float:
    return len(camera.proofs) / len(camera.trials)


def _pass_by(camera: CameraWalk, other: CameraWalk) -> bool:
    places = [miss.visit.position for miss in camera.proofs]
    lines = [shapely.LineString([camera.sight.node.xy, (place.x_m, place.y_m)]) for place in places]
    return bool(
        shapely.dwithin(lines, shapely.Point(other.sight.node.xy), BESIDE * other.sight.sense_m).all()
    )
