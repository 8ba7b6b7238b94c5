"""The simulated world's physics. It reads the site's map and hardware, and none of its ranges or models.

Start at `World`, below, which holds the ground, the air, the mesh and the people. `fitted.py` has the
constants that come from recorded data.

What the testbed simplifies, besides that which docs/explanation/evidence.md names:

- A connection is usable while radios that are on join it to a gateway, over links that deliver half their
  packets each way. An `Ack` takes no time, and after a sleep the connection is charged for, but not made
  again.
- With no gateway, the laptop joins the mesh at the most central node. Under a schedule that promises no path,
  it is in reach of every waking radio.
- The laptop is carried past every node at each change of mode, and before the verdict.
- Nobody is seen on the way to a leg or a checkpoint, and a leg's fixes are sent at its end.
- With mounts, hills count even where the site's radio model ignores them. Rendered frames show level ground.
  Of `[radio]`, only the frequency plays a part.
- Pis have no GPS of their own, a halt changes only the draw, and spares never take over.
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
