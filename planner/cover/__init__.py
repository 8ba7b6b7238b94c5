"""Connected set multicover on arrays: choosing columns to cover rows. It knows no geometry.

Start at `problem.py`. The solvers are `greedy.py`, `local_search.py` (on the kernel in `search/`) and
`exact.py` (with the cuts of `cuts.py` and `separators.py`); `bound.py` gives a lower bound.
"""
