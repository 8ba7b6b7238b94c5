"""`meshproof provision`: the files for each Pi's card, filled in from `firmware_config/` and `deploy/`.

Start at `crate.py`; `card.py` makes one card.
"""
