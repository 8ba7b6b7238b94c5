"""The check of a plan's sleep schedule, TDMA frame and battery life.

Start at `whole.py`.
"""
