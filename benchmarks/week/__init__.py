"""The record of a hundred nodes over a week. Start at `__main__.py`."""
