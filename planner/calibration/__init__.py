"""Fits to measurements: path loss from a radio survey, and range from yes-or-no trials. It uses no site.

Start at `calibrate.py`.
"""
