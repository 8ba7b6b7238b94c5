"""The continuous walk, in the simulated depot of the tests, which shares no physics with `verify`.

python -m benchmarks.walks healthy|broken|poses [FIRST_SEED SEEDS [WORLD ...]]
"""

import sys
import traceback
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np
import shapely

from controller.verification.walk.bearings import steps_along, turn_deg
from controller.verification.walk.route import first_walk
from controller.verification.walk.walker import SPEED_M_S
from tests.controller.depot import Depot, Phone, depot

FIRST_SEED = 1000  # thresholds were set on seeds under 100
HEALTHY_SHARE, BROKEN_SHARE = 0.98, 0.96  # the site asks for the first
REACHES = (1.0, 1.25)  # of the planned range: where a healthy camera finds a walker half as often
MOST_DRAWS = 300
POOR_PHONE = Phone(open_m=8.3, by_wall_m=8.3)  # 4 m off in the median
CAMERAS = [node.id for node in depot()[1].nodes if not node.given]

World = Callable[[np.random.Generator], dict]


def _vans(rng: np.random.Generator, count: int, size_m: tuple[float, float] = (5.5, 2.2)) -> tuple:
    site, plan = depot()
    taken = shapely.MultiPoint([node.xy for node in plan.nodes]).buffer(4).union(site.solids)
    vans = []
    while len(vans) < count:
        corner, sides = rng.uniform((0, 0), site.area.bounds[2:]), rng.permutation(size_m)
        if not (van := shapely.box(*corner, *(corner + sides))).intersects(taken):
            vans.append(van)
    return tuple(vans)


def _sectors(rng: np.random.Generator, count: int, widths_deg: tuple[int, int], *rest: float) -> dict:
    nodes = rng.choice(CAMERAS, count, replace=False)
    return {str(node): (rng.uniform(0, 360), rng.uniform(*widths_deg), *rest) for node in nodes}


def _one(rng: np.random.Generator) -> str:
    return str(rng.choice(CAMERAS))


HEALTHY: dict[str, World] = {
    "phone": lambda rng: {},
    "crowd": lambda rng: {"people_a_hectare": 20},
    "vans": lambda rng: {"unmapped": _vans(rng, 3)},
    "glare": lambda rng: {"glare": _sectors(rng, 4, (30, 60), 0.75)},
    "boastful": lambda rng: {"phone": Phone(claims=0.5)},
    "real-gps": lambda rng: {"phone": Phone(open_m=3.8, by_wall_m=10.3, lasts_s=74)},
    "poor-gps": lambda rng: {"phone": POOR_PHONE},
    "mirrored": lambda rng: {"mirrored": (_one(rng),)},
    "old-agents": lambda rng: {"gives_tracks": False, "people_a_hectare": 4},
    "taps": lambda rng: {"taps": True},
}
SHORT_OF_COVERAGE: dict[str, World] = {
    "all-weak": lambda rng: {"usual_reach": rng.uniform(0.75, 0.92)},
    "one-weak": lambda rng: {"reach": {_one(rng): rng.uniform(0.4, 0.85)}},
    "screen": lambda rng: {"screens_deg": _sectors(rng, 1, (20, 90))},
    "slits": lambda rng: {"screens_deg": _sectors(rng, 6, (8, 20))},
    "hedges": lambda rng: {"unmapped": _vans(rng, 2, (rng.uniform(12, 30), 1))},
    "dazzled": lambda rng: {"glare": _sectors(rng, 2, (40, 90), 0.3)},
}
MISPLACED: dict[str, World] = {
    "7-m-off": lambda rng: {"moved_m": {_one(rng): 7}},
    "lazy": lambda rng: {"moved_m": {_one(rng): rng.uniform(7, 20)}, "honest_installer": False},
    "all-shifted": lambda rng: {"shifted_m": tuple(steps_along(rng.uniform(0, 360), 7).ravel())},
    "swapped": lambda rng: {"swapped": tuple(map(str, rng.choice(CAMERAS, 2, replace=False)))},
}
HARDSHIPS = ({}, {"people_a_hectare": 20}, {"phone": Phone(claims=0.5)})  # broken worlds take them in turn


def drawn(world: World, seed: int, suits: Callable[[float], bool], **besides: object) -> Depot:
    """The first of this seed's worlds whose true coverage suits."""
    rng = np.random.default_rng(seed)
    for _ in range(MOST_DRAWS):
        field = Depot(
            *depot(),
            int(rng.integers(2**31)),
            **({"usual_reach": rng.uniform(*REACHES)} | besides | world(rng)),
        )
        field.install()
        if suits(field.true_coverage()):
            return field
    raise RuntimeError("No such world was found.")


def healthy(seeds: Iterable[int], names: list[str]) -> None:
    print(
        f"The first walk takes {sum(leg.length_m for leg in first_walk(*depot())) / SPEED_M_S / 60:.1f} min."
    )
    for name in names or HEALTHY:
        _tally(name, (drawn(HEALTHY[name], seed, lambda share: share >= HEALTHY_SHARE) for seed in seeds))


def broken(seeds: Iterable[int], names: list[str]) -> None:
    for name in names or SHORT_OF_COVERAGE | MISPLACED:
        most = BROKEN_SHARE if name in SHORT_OF_COVERAGE else 1.0
        world = (SHORT_OF_COVERAGE | MISPLACED)[name]
        _tally(name, (drawn(world, seed, most.__ge__, **HARDSHIPS[seed % 3]) for seed in seeds))


def _tally(name: str, fields: Iterable[Depot]) -> None:
    verdicts, walks, minutes, unaccepted = Counter(), [], [], []
    for field in fields:
        try:
            verdict = field.accept().verdict
        except Exception:
            traceback.print_exc()
            verdict = "crashed"
        verdicts[verdict] += 1
        walks.append(len(field.walked_s))
        minutes.append(sum(field.walked_s) / 60)
        if verdict != "pass" and name in HEALTHY:
            unaccepted.append(f"{field.true_coverage():.1%}")

    counts = "".join(f"{verdicts[each]:4} {each}" for each in ("pass", "not_tested", "fail", "crashed"))
    truths = f"; not accepted at a true {', '.join(sorted(unaccepted))}" if unaccepted else ""
    print(f"{name:<12}{counts}  {np.mean(walks):.1f} walks, {np.mean(minutes):.0f} min{truths}", flush=True)


def poses(seeds: Iterable[int], names: list[str]) -> None:
    """After the first walk, with a phone that is 4 m off in the median. The peer is that phone."""
    for name in names or ("phone", "crowd"):
        phone_m, rows, cameras = [], [], 0
        for seed in seeds:
            conditions = HEALTHY[name](np.random.default_rng(seed)) | {"mirrored": CAMERAS[seed % 2 :: 2]}
            field = Depot(*depot(), seed, phone=POOR_PHONE, **conditions)
            fitted = field.accept(further_walks=0).walk.fit.poses
            phone_m += field.phone_errors_m
            cameras += len(field.place)
            for node, pose in fitted.items():
                off_m = np.hypot(*(pose.eye.xy - field.place[node]))
                off_deg = abs(turn_deg(pose.eye.heading_deg, field.heading_deg[node]))
                is_handed = (pose.eye.hand < 0) == (node in field.conditions.mirrored)
                rows.append((off_m, off_deg, is_handed, off_m <= pose.position.accuracy_m))

        off_m, off_deg, is_handed, is_within = np.array(rows).T
        print(
            f"{name}: {len(rows)} of {cameras} placed, {np.median(off_m):.2f} m off in the median, "
            f"{np.median(off_m) / np.median(phone_m):.2f}× the phone's {np.median(phone_m):.1f} m; "
            f"{is_within.mean():.1%} within their stated 95% radius; heading {np.median(off_deg):.1f}° off, "
            f"at most {off_deg.max():.1f}°, {(off_deg <= 3).mean():.1%} within 3°; "
            f"{is_handed.sum():.0f} of the right hand"
        )


if __name__ == "__main__":
    part, *rest = sys.argv[1:] or ["healthy"]
    first, count = map(int, rest[:2]) if rest else (FIRST_SEED, 30)
    {"healthy": healthy, "broken": broken, "poses": poses}[part](range(first, first + count), rest[2:])
