"""The Flask app: the JSON API, the installer's page and the dashboard.

Start at `app.py`. Each `*_api.py` is a blueprint, and `access.py` says who may call what.
"""
