"""Map readers, each of which turns one format into a `MapFile`.

Start at `reading.py`, which chooses among them. A new format is a module here and a line in its `READERS`.
"""
