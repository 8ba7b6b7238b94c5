"""The handover archive: a report, and the evidence from which anyone can reach its verdicts again.

Start at `contents.py`, which says what an archive holds. `writing.py` makes one, and `reading.py` judges one.
"""
