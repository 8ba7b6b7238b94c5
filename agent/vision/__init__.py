"""From fisheye frames to bearings.

Start at `watcher.py`. A new detector is a module here with the `Detector` Protocol of `sighting.py`, as
`motion.py`, `markers.py` and `people.py` are; `agent.hardware.camera` chooses among them.
"""
