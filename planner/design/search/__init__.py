"""The default design method: ruin and recreate over the routes, under annealing with adaptive penalties.

Start at `engine.py`. `ruin.py` chooses a move and `moves.py` makes it. `paths.py` finds one route, `state.py`
holds the arrays, and `counting.py` keeps them up to date.
"""
