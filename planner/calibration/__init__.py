"""Fits to measurements: path loss from a radio survey, and range from yes-or-no trials. It uses no site.

Start at `calibrate.py`, which goes from `survey.py` through `levels.py` to `path_loss.py`. The fit to trials
is in `reach.py`.
"""
