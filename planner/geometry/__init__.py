"""Sight lines and coverage as the solvers see them: exact, and compiled. The check has its own.

Start at `views.py` (which sensor sees which point), then `holes.py` (where too few do).
"""
