"""The lifetime goal: shifts that each do the whole job, rotated for as long as the batteries last.

Start at `goal.py`; the method is column generation, in `columns.py`.
"""
