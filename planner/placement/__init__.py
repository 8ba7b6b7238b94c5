"""The default way to choose where the nodes go: it turns a site into set cover problems, tile by tile.

Start at `solve.py`. `construct.py` makes a first valid layout, `improve.py` cheapens it, and `certify.py`
bounds its cost. They work on a `PlacementProblem` (`problem.py`), with devices at places as *spots*
(`spots.py`) and what must be seen as *demands* (`demand.py`). Other solvers are in `planner.methods`.
"""
