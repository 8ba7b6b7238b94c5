"""Ghosh's SMC method (§4): satisfiability modulo convex programming, with sensors at continuous positions.

Start at `loop.py`, which joins the Boolean half (`formula.py`) to the convex half (`convex.py`). `scene.py`
makes the convex regions from the shapes of `polygons.py`, `search.py` looks for the fewest sensors, and
`steps.py` fits it all into the hierarchy.

These steps make it quick, and rule out no answer:

- A cell or sight line enters the formula only once a proposal breaks it.
- The paper tells the solver beforehand which pairs of cells are too far apart for one sensor. We add those
  that obstacles keep apart, and larger groups as proposals bring them up.
- A set of cells of which no sensor can see two gives the least number of sensors. Those are numbered in
  advance, so that Z3 does not try them in every order.
- A sensor that an answer can do without is dropped before the next number is tried.
"""
