"""The check of a plan's sleep schedule, TDMA frame and battery life.

Start at `schedule_problems` in `whole.py`.
"""
