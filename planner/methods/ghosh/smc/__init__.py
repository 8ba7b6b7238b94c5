"""Ghosh's SMC method (§4): satisfiability modulo convex programming, with sensors at continuous positions.

Start at `loop.py`, which joins the Boolean half (`formula.py`) to the convex half (`convex.py`). `scene.py`
makes the convex regions from the shapes of `polygons.py`, `search.py` looks for the fewest sensors, and
`steps.py` fits it all into the hierarchy.
"""
