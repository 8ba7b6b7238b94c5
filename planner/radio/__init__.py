"""Which links exist, by the site's radio model.

Start at `links.py`, from which the solvers and the check all take their links. A new propagation model goes
in `channel.py`.
"""
