"""What runs on each Pi. It imports nothing else of ours.

Start at `core.py`, the agent itself, and `protocol.py`, what it says to the controller. `device.py`,
`service.py` and `cli.py` run it on real hardware.
"""
