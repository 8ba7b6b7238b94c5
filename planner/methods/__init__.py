"""The placement solvers other than the default: the published ones, and the search for unique coverage.

Start at `table.py`. `ghosh/` and `ramsden/` hold the published methods, and `selecting.py` offers two of them
to `select`. A new solver is a function here that returns a `Draft`, and a line in that table. What it cannot
do goes in `planner.conflicts`.
"""
