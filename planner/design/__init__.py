"""Choosing relays, parts, antennas, anchors and routes together, round nodes that are already fixed.

Start at `stage.py`. `solve.py` has the methods by name.
"""
