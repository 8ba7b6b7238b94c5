"""Starting a site: from the user's maps, from an example, or from the generator of synthetic sites.

Start at `new_site.py`; the commented site.toml that it writes is in `template.py`. `setup/` does the same
step by step for the dashboard, and edits a site file later on.
"""
