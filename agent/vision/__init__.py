"""From fisheye frames to bearings.

Start at `watcher.py`, which always runs `motion.py`. A new detector is a module here with the `Detector`
Protocol of `sighting.py`, as `markers.py` and `people.py` are; `agent.hardware.camera` chooses among those.
"""
