"""Ramsden's methods over fixed candidates: cutting planes (`exact`), and the eigenvalue bound (`spectral`).

Start at `over_candidates.py`.
"""
