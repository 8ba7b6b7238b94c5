"""The plan file, which is GeoJSON.

Start at `plan_file.py`, which has `read_plan` and `write_plan`.
"""
