"""Pure computation: from a site to a plan that has been checked. It knows no network or database.

Start at `planning.py`, whose `plan` reads as the stages. A folder imports only those before it in this list:
core, settings, model, geometry, radio, calibration, conflicts.py, formats, check, routing, cover, placement,
design, schedule, methods, planning.py, picture.
"""
