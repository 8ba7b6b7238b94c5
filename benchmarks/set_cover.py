"""`meshproof.select` on published set cover and connected dominating set instances, beside greedy.

python -m benchmarks.set_cover
"""

import csv

import meshproof
from benchmarks.commands import SHARED
from benchmarks.stopwatch import timed

FOLDER = SHARED / "data" / "benchmarks"


def read_or_library(numbers):
    rows, columns = next(numbers), next(numbers)
    costs, covers = [next(numbers) for _ in range(columns)], [[] for _ in range(columns)]
    for row in range(rows):
        for _ in range(next(numbers)):
            covers[next(numbers) - 1].append(row)
    return covers, None, costs


def read_triples(numbers):
    covers = [[] for _ in range(next(numbers))]
    for row in range(next(numbers)):
        for _ in range(3):
            covers[next(numbers) - 1].append(row)
    return covers, None, None


def read_graph(numbers):
    covers = [[node] for node in range(next(numbers))]
    links = [(next(numbers) - 1, next(numbers) - 1) for _ in range(next(numbers))]
    for a, b in links:
        covers[a].append(b)
        covers[b].append(a)
    return covers, links, None


READERS = {"orlib_scp": read_or_library, "steiner": read_triples, "mcds": read_graph}


def main():
    meshproof.select([[0, 1], [1, 2], [0, 2]], [(0, 1), (1, 2)], method="search", time_limit=0.1)  # compiles
    print("| instance | problem | published | select | proven | s | greedy |\n" + "| --- " * 7 + "|")

    reached = 0
    instances = list(csv.DictReader((FOLDER / "values.csv").read_text().splitlines()))
    for instance in instances:
        name, problem, value = instance["file"], instance["problem"], int(instance["value"])
        covers, links, costs = READERS[name.split("/")[0]](map(int, (FOLDER / name).read_text().split()))
        costs = costs if problem.startswith("weighted") else None

        result, seconds = timed(meshproof.select, covers, links, costs)
        greedy = meshproof.select(covers, links, costs, method="greedy").cost
        reached += result.cost <= value
        cells = f"{result.cost:g} | {'yes' if result.optimal else 'no'} | {seconds:.1f} | {greedy:g}"
        print(f"| {name} | {problem} | {value} | {cells} |", flush=True)
    print(f"\n{reached} of {len(instances)} reached")


if __name__ == "__main__":
    main()
