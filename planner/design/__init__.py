"""Network design: choosing relays, parts, antennas, anchors and routes together, round fixed nodes.

Start at `stage.py`. `part_graph.py` and `commodities.py` state the problem, and `solve.py` has the methods by
name.
"""
