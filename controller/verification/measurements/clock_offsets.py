"""Which clocks the probes prove wrong.

Clock offsets are bounded by causality: a probe cannot arrive before it was sent. A negative median lag over a
link's last probes proves the two clocks apart by at least that much, while a positive one may only be delay,
and proves nothing. Pairs that are too far apart form a conflict graph, and a greedy vertex cover of it names
the wrong clocks.
"""

from collections.abc import Collection, Iterable, Mapping
from statistics import median

RECENT_PROBES = 15
LEAST_PROBES = 3
STAMP_NOISE_S = 0.001

Offsets = dict[str, dict[str, float]]  # how far each clock is proven ahead of each neighbour's


def offsets_between(names: Iterable[str], recent_lags_s: Mapping[tuple[str, str], list[float]]) -> Offsets:
    """The lags are by sender and receiver."""
    lags_s = {way: median(each) for way, each in recent_lags_s.items() if len(each) >= LEAST_PROBES}
    offsets: Offsets = {name: {} for name in names}
    for (sender, receiver), lag_s in lags_s.items():
        back_s = lags_s.get((receiver, sender), 0.0)
        ahead_s = min(lag_s, 0.0) - min(back_s, 0.0)
        offsets[receiver][sender], offsets[sender][receiver] = ahead_s, -ahead_s
    return offsets


def contradicted_clocks(offsets: Offsets, claims: Mapping[str, float], limit_s: float) -> set[str]:
    """Clocks that explain every conflict, the most suspect taken first. Those that tie are all named."""
    conflicts = {
        node: {
            other
            for other, offset_s in others.items()
            if claims[other] <= limit_s and abs(offset_s) > limit_s + claims[other] + STAMP_NOISE_S
        }
        for node, others in offsets.items()
    }

    def blame(node: str) -> tuple[bool, float, int]:
        return claims[node] > limit_s, len(conflicts[node]) / len(offsets[node]), len(conflicts[node])

    wrong: set[str] = set()
    while suspects := [node for node, others in conflicts.items() if others]:
        most = max(map(blame, suspects))
        wrong.update(node for node in suspects if blame(node) == most)
        conflicts = {node: others - wrong for node, others in conflicts.items() if node not in wrong}
    return wrong


def offset_from_sound_s(offsets: Offsets, name: str, wrong: Collection[str]) -> float | None:
    sound = [offset_s for other, offset_s in offsets[name].items() if other not in wrong]
    return median(sound) if sound else None
