"""Reading and writing the user's files: `maps/`, the site file in `site/`, and the plan file in `plan/`.

Start at `site/load.py`. The modules beside the folders are what those share.
"""
