"""The lifetime goal: cover sets that each do the whole job, rotated for as long as the batteries last.

A cover set with its duration is what the plan calls a shift. Start at `goal.py`; the method is column
generation, in `columns.py`.
"""
