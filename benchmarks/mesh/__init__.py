"""The mesh, measured in network namespaces. Start at `__main__.py`."""
