"""From site.toml and its maps to a `Site`, with the file and line of every problem.

Start at `load.py`. `site_file.py` reads the settings, and `build.py` reprojects, repairs and joins the maps.
"""
