"""The coverage goal: a fixed share of the time awake, and as much seen on average as can be.

Start at `goal.py`; `solve.py` chooses the method.
"""
