"""Writes the manual's reference from the code that defines it: `make docs`.

A page is written by hand, except between `<!-- generated:NAME -->` and `<!-- /generated -->`. Start at
`pages.py`, which names each part. `tests/test_reference.py` fails while a page is out of date.
"""
