"""What runs on the laptop: the broker, the record, verification and the pages.

Start at `serve.py`, which starts the parts, and `evidence.py`, which is what they gather. A folder imports
only those before it in this list: core, evidence.py, credentials, store, broker, ingest, verification,
calibration, replanning, report, field, service, web, serve.py.
"""
