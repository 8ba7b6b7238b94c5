"""One obstruction can spoil several views. The camera that it stands beside is the one to name."""

from collections.abc import Mapping

import shapely

from controller.verification.walk.cameras import CameraWalk

BESIDE = 0.25  # of a camera's range


def hidden_behind(blocked: Mapping[str, CameraWalk]) -> dict[str, str]:
    """Each camera whose misses all pass close by one that has lost more of its view, and which one."""
    missing = (node for node, camera in blocked.items() if len(camera.proofs[0]))
    named: list[str] = []
    hidden = {}
    for node in sorted(missing, key=lambda node: -_lost(blocked[node])):
        if other := next((each for each in named if _pass_by(blocked[node], blocked[each])), None):
            hidden[node] = other
        else:
            named.append(node)
    return hidden


def _lost(camera: CameraWalk) -> float:
    seconds = camera.sweep.looks.tried.sum() if camera.sweep else 0
    return float(len(camera.proofs[0]) / (len(camera.visited.trials) + seconds))


def _pass_by(camera: CameraWalk, other: CameraWalk) -> bool:
    lines = [shapely.LineString([camera.sight.node.xy, place]) for place in camera.xy_of(camera.proofs)]
    return bool(
        shapely.dwithin(lines, shapely.Point(other.sight.node.xy), BESIDE * other.sight.sense_m).all()
    )
