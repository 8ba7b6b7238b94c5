"""Sight lines and coverage as the solvers see them: exact, and compiled. The check has its own.

Start at `views.py` (which sensor sees which point), then `holes.py` (where too few do). Their kernels are in
`horizon.py` and `sweep.py`. An *eye* is a sensor as a row of numbers, and its *view* is all that it sees.
"""
