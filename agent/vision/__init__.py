"""From frames to tracks of bearings.

Start at `watcher.py`: a frame is made upright (`lens.py`), `motion.py` finds what has changed, and
`tracking.py` keeps what travels as a person does. A new detector is a module here with the `Detector`
Protocol of `sighting.py`, as `markers.py` is; `pipeline.py` chooses among those.
"""
