"""The kinds of fault, the check that must catch each, and what its size means."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from planner.core.errors import InputError
from planner.core.wording import shown, suggestion


class Kind(NamedTuple):
    check: str
    size_means: str
    usual_size: float
    largest_size: float = 1.0


KINDS = {
    "misplaced": Kind("placement", "metres beyond the node's tolerance", 8.0, 1000.0),
    "misrecorded": Kind("placement", "the same, where the installer records the planned place", 8.0, 1000.0),
    "wrong-height": Kind("placement", "the share of the mount's height that is missing", 0.5, 0.9),
    "dead-node": Kind("presence", "seconds before the verdict at which it dies", math.inf, math.inf),
    "dead-camera": Kind("camera", "seconds before the verdict at which it dies", math.inf, math.inf),
    "blocked-view": Kind("coverage", "degrees of the view that a screen hides", 180.0, 360.0),
    "short-sighted": Kind("coverage", "the share of its planned range that a camera lacks", 0.6, 0.99),
    "weak-cameras": Kind("coverage", "the share of their planned range that all cameras lack", 0.3, 0.99),
    "no-walk": Kind("coverage", "the share of the walk left out", 1.0),
    "short-radio": Kind("links", "the share of the loss in dB that cuts all its planned links", 1.0),
    "lost-links": Kind("connectivity", "the share of the run for which a node has one link left", 1.0),
    "clock-drift": Kind("clock", "seconds off, and growing", 1.0, 1000.0),
    "overslept": Kind("schedule", "how late it wakes, as a share of a slot", 0.6),
    "wrong-slot": Kind("tdma", "the share of its probes that go in another slot", 1.0),
    "wrong-route": Kind("routes", "the share of its routes that its kernel refuses", 1.0),
    "lossy-uplink": Kind("delivery", "the share of its batches lost", 0.9),
    "weak-battery": Kind("lifetime", "the share of its capacity that is missing", 0.5, 0.99),
    "power-hungry": Kind(
        "endurance", "the share of min_lifetime_days by which a mote falls short", 0.5, 0.99
    ),
    "dead-spot": Kind("localization", "how many anchors too few reach one test point", 1.0, 20.0),
    "sees-too-much": Kind("unique", "nothing: cameras see through walls, and nobody masks them", 1.0),
    "weak-radios": Kind("links", "the share of probes lost on the weakest third of the planned links", 0.5),
}


@dataclass(frozen=True)
class Fault:
    kind: str
    size: float

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """From KIND or KIND=SIZE."""
        name, has_size, size_text = text.partition("=")
        if name not in KINDS:
            raise InputError(f"--fault {shown(name)} is not a kind of fault; {suggestion(name, KINDS)}")

        kind = KINDS[name]
        try:
            size = float(size_text) if has_size else kind.usual_size
        except ValueError:
            size = math.nan
        if not 0 < size <= kind.largest_size:
            most = f" and at most {kind.largest_size:g}" if kind.largest_size < math.inf else ""
            raise InputError(f"--fault {text}: its size is {kind.size_means}; give a number above 0{most}.")
        return cls(name, size)
