"""Driving a running controller from another process on the laptop: named runs, and the fleet's updates.

Start at `client.py`.
"""
