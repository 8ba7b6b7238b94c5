"""From cameras' bearings to people's positions, and from those to alerts. All of it is pure.

Start at `tracker.py`. Its step goes through `rays.py`, `groups.py`, `packing.py` and `identities.py`.
`replay.py` runs it over the past, `zones.py` watches its frames, and `accuracy.py` tries it on the walk.
"""
