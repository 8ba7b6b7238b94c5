"""Starting a site: from the user's maps, from an example, or from the generator of synthetic sites.

Start at `new_site.py`; the commented site.toml that it writes is in `template.py`.
"""
