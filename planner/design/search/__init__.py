"""The default design method: ruin and recreate over the routes, under simulated annealing.

Start at `engine.py`. `moves.py` has one move, `paths.py` finds one route, and `state.py` holds the arrays.
"""
