"""200 SIGKILLs of agents, brokers and controllers, and then a count of what was lost.

    python -m benchmarks.kills [--kills 200] [--seed 0]

Two fields run side by side on loopback, one on each broker.
"""

import argparse
import itertools
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.hardening.field import BROKERS, Field
from tests.hardening.storm import FAULTS, storm

AGENTS = 3
VICTIMS = ("agent", "controller", "broker", "agent", "broker and its store")


def count_faults(broker, kills, seed):
    chance = random.Random(f"{seed} {broker}")
    victims = list(itertools.islice(itertools.cycle(VICTIMS), kills))
    chance.shuffle(victims)
    with tempfile.TemporaryDirectory() as folder, Field.small(Path(folder), broker, AGENTS) as field:
        audit = storm(field.start(), victims, chance)

    print(f"{broker}: {kills} kills {dict(Counter(victims))}\n  reports: {audit}")
    return sum(audit[fault] for fault in FAULTS)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()

    each = options.kills // len(BROKERS)
    with ThreadPoolExecutor(len(BROKERS)) as pool:
        faults = sum(pool.map(lambda broker: count_faults(broker, each, options.seed), BROKERS))
    sys.exit(1 if faults else 0)


if __name__ == "__main__":
    main()
