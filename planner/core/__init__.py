"""Tools that know nothing of sites: errors and their wording, files, text and CSV, numba, and HiGHS.

Start at `errors.py` for what a user is told, `limit.py` for when a solver stops, and `milp.py` to write an
integer program.
"""
