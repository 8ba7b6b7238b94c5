"""Tools that know nothing of sites: clocks, ports, locks, signals, child processes and file watching.

Start at `clock.py`: everything in the controller takes its time from one injected function.
"""
