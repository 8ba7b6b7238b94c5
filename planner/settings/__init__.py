"""The tables of site.toml, as pydantic models: a module for each group of tables.

Start at `site.py`, whose `Settings` holds the rest. A new key is a field here with a docstring under it,
from which `make docs` writes the manual. Reading the file is in `planner.formats.site`.
"""
