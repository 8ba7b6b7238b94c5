"""The simulated world's physics. It reads the site's map, and none of the planner's or verifier's models.

Start at `World`, below, which holds the ground, the air, the mesh and the people.
"""

import numpy as np

from meshproof.testbed.world.air import Air
from meshproof.testbed.world.ground import Ground
from meshproof.testbed.world.mesh import Mesh
from meshproof.testbed.world.people import Crowd
from meshproof.testbed.world.timeline import Timeline
from planner.model.site import Site


class World:
    def __init__(self, site: Site, seed: int, start_s: float) -> None:
        self.site = site
        self.seed = seed
        self.timeline = Timeline(start_s)
        self.ground = Ground(site)
        self.air = Air(self.ground, self.random("air"))
        self.mesh = Mesh(self.air, self.timeline)
        self.crowd = Crowd(self.ground, self.timeline, self.random("crowd"))

    @property
    def now_s(self) -> float:
        return self.timeline.now_s

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that a fault in one place changes no luck elsewhere."""
        return np.random.default_rng(list(f"{self.seed} {purpose}".encode()))
