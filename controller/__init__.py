"""What runs on the laptop: the broker, the record, verification and the pages.

Start at `serve.py`, which starts the parts, and `evidence.py`, which is what they gather. A folder imports
only those before it in this list: core, columns.py and evidence.py, credentials, verification, store, broker,
ingest, calibration, replanning, report, field, service, web, serve.py.
"""
