"""What can be asked of a site's record, from Python and by the command line: all of it, or one stretch.

Start at `verifying.py`, `calibrating.py`, `exporting.py` or `comparison/`.
"""
