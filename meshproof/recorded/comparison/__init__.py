"""What changed from one run to another, beyond chance.

Start at `comparing.py`. `sides.py` measures each run, `chance.py` tests the differences, and `page.py` shows
them.
"""
