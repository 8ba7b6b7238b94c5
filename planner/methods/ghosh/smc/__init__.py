"""Ghosh's SMC method (§4): satisfiability modulo convex programming, with sensors at continuous positions.

Start at `loop.py`; `steps.py` fits it into the hierarchy.
"""
