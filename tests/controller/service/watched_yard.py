"""The small yard with three cameras up, and simulated people in it."""

import itertools
import math
from collections import defaultdict

from agent import protocol
from agent.protocol import URGENT, Detection, Detections
from tests.controller.sites import PLACES, report

HEADINGS_DEG = {"n1": 20, "n2": 200, "n3": 310}
PEN = {"name": "the pen", "kind": "zone", "points": [[0, -20], [12, -20], [12, -8], [0, -8]]}
FENCE = {"name": "the fence", "kind": "line", "points": [[6, -25], [6, -5]]}


def walker_at(elapsed_s):
    """Eastwards: into the pen after 6 s, and over the fence after 10."""
    return -9 + 1.5 * elapsed_s, -14


def installs(pis, headings_deg=HEADINGS_DEG):
    for pi, (node, (x_m, y_m)) in zip(pis, PLACES.items(), strict=False):
        position = {"x_m": x_m, "y_m": y_m, "accuracy_m": 0.3, "source": "tape"}
        fields = {"node": node, "code": pi.code, "position": position, "heading_deg": headings_deg.get(node)}
        yield {"id": f"up-{node}", "kind": "install", **fields}


def detection(node, xy, time_s, track=1):
    east_m, north_m = xy[0] - PLACES[node][0], xy[1] - PLACES[node][1]
    return Detection(
        time_s=time_s,
        bearing_deg=(math.degrees(math.atan2(east_m, north_m)) - HEADINGS_DEG[node]) % 360,
        size_deg=math.degrees(0.5 / math.hypot(east_m, north_m)),
        score=0.9,
        label="motion",
        track=track,
    )


class Reporter:
    """Makes the cameras' messages."""

    def __init__(self, pis):
        self.devices = {node: pi.device for node, pi in zip(PLACES, pis, strict=False)}
        self._sequences = defaultdict(lambda: itertools.count(1))

    def message(self, node, body, time_s, *, urgent=False, **changes):
        device, stream = self.devices[node], f"{URGENT}1" if urgent else "usual"
        made = report(next(self._sequences[device, stream]), body, time_s).model_copy(update=changes)
        batch = protocol.Batch(device=device, stream=stream, reports=[made])
        return protocol.reports_topic(device), batch.model_dump_json().encode()

    def sighting(self, node, places, *, urgent=True, track=1, **changes):
        """`places` is by time."""
        detections = [detection(node, xy, time_s, track) for time_s, xy in places.items()]
        body = Detections(source="direct", watched=[(min(places) - 0.5, max(places))], detections=detections)
        return self.message(node, body, max(places), urgent=urgent, **changes)
