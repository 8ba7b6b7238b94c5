"""What every other folder talks about: the site, its nodes and a plan, in ground metres.

Start at `site.py`, `node.py` and `plan.py`. `frame.py` owns the projection. Nothing here reads a file or
solves anything.
"""
