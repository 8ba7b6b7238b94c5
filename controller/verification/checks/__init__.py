"""A module for each check of the report, under the name that it has there.

Start at `presence.py`. A new check is a module here, and a line in `controller.verification.verdicts`.
`own_hardware.py` judges the nodes that run no agent.
"""
