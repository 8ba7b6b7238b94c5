"""The default design method: rip up some routes, reroute them the cheapest way, and anneal.

Start at `engine.py`.
"""
