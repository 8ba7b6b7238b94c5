"""Exact confidence bounds on a share (Clopper and Pearson). Each is wrong with at most the chance `risk`."""

from scipy.special import betaincinv


def at_least(successes: int, trials: int, risk: float) -> float:
    return float(betaincinv(successes, trials - successes + 1, risk)) if successes else 0.0


def at_most(successes: int, trials: int, risk: float) -> float:
    return 1 - at_least(trials - successes, trials, risk)
