"""The real agent and controller, run against simulated hardware in a simulated world.

Start at `rehearsal.py`. `world/` has the physics, `devices/` the Pis, `crew/` the installers, and `faults/`
what goes wrong.
"""

import logging

# What a Pi writes in its own journal is not for the terminal of whoever runs hundreds of them.
logging.getLogger("agent").addHandler(logging.NullHandler())
