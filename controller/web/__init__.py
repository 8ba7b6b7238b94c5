"""The Flask app: the JSON API, the installer's page and the dashboard.

Start at `app.py`. Each `*_api.py` is a blueprint, and `access.py` says who may call what.
The first paragraph of a view's docstring is its entry in the manual: see `make docs`.
"""
