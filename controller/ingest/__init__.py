"""From MQTT messages into the record, and the latest status of each device.

Start at `commit.py`. Messages queue in `inbox.py` and are read by `messages.py`; `live.py` has the status.
"""
