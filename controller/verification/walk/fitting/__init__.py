"""The walker's path and each camera's pose, fitted together from the phone's fixes and tracks of bearings.

Start at `fit_walk` in `fit.py`, which calls the other modules in turn.
"""
