"""Node-disjoint routes, and the relays that they need.

Start at `network.py`, which works on plain arrays. `augment.py` adds relays quickly, and `exact.py` finds the
cheapest. `routes.py` lists the routes of a site's plan.
"""
