"""The evidence, arranged for the checks: each node's log, place and links, and the statistics on them.

Start at `deployment.py`, which every check is given, and `result.py`, which every check returns.
"""
