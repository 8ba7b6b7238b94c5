"""The compiled kernel of the local search: swaps, guided by row weights that grow while a row is short.

Start at `engine.py`, which Python drives; the steps are in `moves.py`, and the arrays in `state.py`.
`pieces.py` and `cut_vertices.py` say what a swap does to the network.
"""
