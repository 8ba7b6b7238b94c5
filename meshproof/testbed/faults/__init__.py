"""What a rehearsal can make go wrong.

Start at `kinds.py`, which lists the faults; `saboteur.py` brings them about.
"""
