"""Ramsden's methods over fixed candidates: cutting planes (`exact`), and the eigenvalue bound (`spectral`).

Start at `over_candidates.py`. It turns a site into a `ChoiceProblem` (`choice_problem.py`, `pool.py`) for
`cutting.py` or `spectral.py`.
"""
