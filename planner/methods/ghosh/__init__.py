"""Ghosh's methods: SMC (§4) in `smc/`, and the MILP (§5) in `milp.py` and `milp_laplacian.py`.

Start at `hierarchy.py` (§6), which runs either on each sub-area of the grid in `grid.py`. `site_metrics.py`
has the figures by which the paper picks between them, and `choice.py` runs its pick.
"""
