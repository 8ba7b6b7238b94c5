"""How often `meshproof compare` finds a change between two runs that are alike, and one that is there.

    python -m benchmarks.chance

The links are simulated. Losses come in bursts, and signals fade slowly and are reported every ten seconds.
The peer is a test that takes each probe for an independent trial, with the same correction for many links.
"""

import numpy as np
from scipy.special import ndtr

from meshproof.recorded.comparison.chance import beyond_chance
from meshproof.recorded.comparison.comparing import RISK
from meshproof.recorded.comparison.sides import DELIVERY, MEASURES, RSSI
from tests.meshproof.recorded.bursty_links import LINKS, REPORT_S, BurstyLinks

COMPARISONS = 300


def found(measure, a, b):
    pairs = dict(enumerate(zip(a[measure], b[measure], strict=True)))
    return set(beyond_chance(pairs, RISK / len(MEASURES), measure))


def found_by_the_peer(a, b):
    heard_a, heard_b = (np.array([link.amounts.sum() for link in each[DELIVERY]]) for each in (a, b))
    sent = a[DELIVERY][0].counts.sum()
    share = (heard_a + heard_b) / (2 * sent)
    deviations = np.abs(heard_a - heard_b) / np.sqrt(np.maximum(2 * sent * share * (1 - share), 1e-9))
    return (2 * ndtr(-deviations) < RISK / len(MEASURES) / LINKS).any()


def main():
    print(f"{LINKS} links, a probe a second, a report every {REPORT_S} s; {COMPARISONS} comparisons a row")
    print("length    any false change  the peer's  finds 6 dB  finds 15 dB  finds delivery halved")
    for length_s in (20, 40, 60, 120, 300, 1800):
        rows = []
        for seed in range(COMPARISONS):
            links = BurstyLinks(seed)
            a, b = links.run(length_s), links.run(length_s)
            weaker = links.run(length_s, loss_db={0: 6, 1: 15}, delivery={2: 0.5})
            false = found(DELIVERY, a, b) | found(RSSI, a, b)
            levels, halved = found(RSSI, a, weaker), 2 in found(DELIVERY, a, weaker)
            rows.append((bool(false), found_by_the_peer(a, b), 0 in levels, 1 in levels, halved))
        print(f"{length_s:>4} s", *(f"{share:>14.1%}" for share in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
