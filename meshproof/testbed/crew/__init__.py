"""The simulated installers, who reach the controller only through its API.

Start at `field.py`, which is their day; `installers.py` makes their calls. `legs.py` and
`checkpoints.py` are the two ways to walk a site.
"""
