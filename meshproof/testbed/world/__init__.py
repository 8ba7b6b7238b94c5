"""The simulated world's physics. It reads the site's map and hardware, and none of its ranges or models.

Start at `World`, below, which holds the ground, the air, the mesh and the people. `fitted.py` has the
constants that come from recorded data.
"""

import numpy as np

from meshproof.testbed.world.air import Air
from meshproof.testbed.world.conditions import USUAL_CONDITIONS, Conditions
from meshproof.testbed.world.ground import Ground
from meshproof.testbed.world.mesh import Mesh
from meshproof.testbed.world.people import Crowd
from meshproof.testbed.world.timeline import Timeline
from planner.model.site import Site


class World:
    def __init__(
        self, site: Site, seed: int, start_s: float, conditions: Conditions = USUAL_CONDITIONS
    ) -> None:
        self.site = site
        self.seed = seed
        self.conditions = conditions
        self.timeline = Timeline(start_s)
        self.ground = Ground(site)
        self.air = Air(self.ground, self.random("air"), site.settings.radio.frequency_mhz)
        self.mesh = Mesh(self.air, self.timeline)
        self.crowd = Crowd(self.ground, self.timeline, self.random("crowd"), conditions.people_per_ha)

    @property
    def now_s(self) -> float:
        return self.timeline.now_s

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that a fault in one place changes no luck elsewhere."""
        return np.random.default_rng(list(f"{self.seed} {purpose}".encode()))
