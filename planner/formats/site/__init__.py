"""From site.toml and its maps to a `Site`, with every problem tied to its file and line.

Start at `load.py`. `site_file.py` reads the settings, and `build.py` projects, repairs and joins the maps.
"""
