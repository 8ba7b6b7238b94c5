"""The installers' work: which stops and checkpoints there are, in what order, and who takes which.

Start at `stops.py`, then `rounds.py` for the order. `situation.py` is the state that the pages read, and
`validation.py` accepts or refuses an installer's action. `phases/` splits the work by crew and day.
"""
