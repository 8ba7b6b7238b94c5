"""Work in phases: the installation split by crew and day, so that each day ends with a connected network.

Start at `board.py`, which is how the work stands, and `changing.py`, by which the operator alters it.
`needs.py` says which nodes wait for which, `splitting.py` makes the days, and `carrying.py` takes them
over to another plan. `offering.py` is for the phones, and `listing.py` for the operator.
"""
