"""When each node is awake and may send: duty cycles in `duty/`, shifts in `lifetime/`, and the TDMA frame.

Start at `scheduling.py`. It takes the nodes as they are, and uses neither placement nor design.
"""
