"""Simulated hardware behind the Protocols of `agent.hardware`, for the real agent to run on.

Start at `pi.py`.
"""
