"""One-sided Clopper–Pearson (exact) confidence bounds on a binomial proportion.

The lower bound is the `risk` quantile of Beta(successes, failures + 1). The upper one is 1 less the lower
bound on the failures. Each is wrong with at most the chance `risk`, if the trials are independent.
`link_quality.py` and the `delivery` and `tdma` checks call them.
"""

from scipy.special import betaincinv


def at_least(successes: int, trials: int, risk: float) -> float:
    return float(betaincinv(successes, trials - successes + 1, risk)) if successes else 0.0


def at_most(successes: int, trials: int, risk: float) -> float:
    return 1 - at_least(trials - successes, trials, risk)
