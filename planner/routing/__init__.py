"""Routes that share no node, and the relays that they need, on plain arrays.

Start at `network.py`. `augment.py` adds relays quickly, `exact.py` finds the cheapest, and `routes.py` lists
a plan's routes.
"""
