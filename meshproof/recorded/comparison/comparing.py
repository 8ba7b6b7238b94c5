"""Two runs side by side, as the JSON of `meshproof compare`."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from controller.core.asked import Asked, seconds_of
from controller.store import Store, Warn
from controller.store.stretch import Stretch
from meshproof.recorded.comparison.chance import beyond_chance
from meshproof.recorded.comparison.page import page_of
from meshproof.recorded.comparison.sides import DELIVERY, MEASURES, RSSI, Side
from meshproof.recorded.opening import SiteOrPath, python_warning, record_of, run_trouble, site_of
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.formats.site.own_files import not_own
from planner.model.site import Site

FORMAT = 1
RISK = 0.05  # of any false change, over all measures together
SHORT_S = 60.0

Json = dict[str, Any]


def compare(site: SiteOrPath, a: str, b: str, *, output: str | os.PathLike[str] | None = None) -> Json:
    """Find what changed from one run to another beyond chance, as `meshproof compare` does.

    Args:
        site: A site, or the path of its file.
        a: A run's name, a revision's number, or two times as "FROM..TO".
        b: Another, likewise.
        output: An .html file to write the page to. The JSON goes beside it. By default neither is written.

    Returns:
        What `--json` prints: both link matrices in `a` and `b`, and `changes` in links, coverage and timing.

    Raises:
        InputError: The record has no such run, or no report from it.
    """
    site = site_of(site)
    page = None if output is None else page_path(site, Path(output))
    comparison = comparison_of(site, str(a), str(b), python_warning)
    if page:
        write_comparison(comparison, page)
    return comparison


def page_path(site: Site, output: Path) -> Path:
    if output.suffix.lower() not in (".html", ".json") or output.with_suffix("").name == "report":
        raise InputError(f"{output}: give the page a name such as comparison.html; its JSON goes beside it.")
    not_own(output.with_suffix(".json"), site, site.plan_path)
    return not_own(output.with_suffix(".html"), site)


def write_comparison(comparison: Json, page: Path) -> None:
    replace_file(page.with_suffix(".json"), json.dumps(comparison, allow_nan=False))
    replace_file(page, page_of(comparison).encode(errors="replace"))


def comparison_of(site: Site, a: str, b: str, warn: Warn) -> Json:
    with record_of(site, warn) as store:
        today = store.adopt_if_planned(site)
        stretches = [Stretch(store, _asked(store, name)) for name in (a, b)]
        sides = [Side(name, store, today, stretch) for name, stretch in zip((a, b), stretches, strict=True)]
        simulated = store.simulated

    first, second = sides
    named = (node for side in sides for way in side.distances_m for node in way)
    planned = (node for side in sides for node in side.verification.deployment.plan.by_id)
    nodes = list(dict.fromkeys([*planned, *named]))
    changes: Json = {measure.topic: [] for measure in MEASURES}
    for topic, change in _changes(first, second):
        changes[topic].append(change)
    return {
        "format": FORMAT,
        "site": site.name,
        "simulated": simulated,
        "risk": RISK,
        "nodes": nodes,
        "a": _side_json(first, nodes),
        "b": _side_json(second, nodes),
        "changes": changes,
        "verdicts_changed": list(_verdicts_changed(first, second)),
        "notes": list(_notes(first, second)),
    }


def _asked(store: Store, name: str) -> Asked:
    if name not in {run.name for run in store.runs.all()}:
        if re.fullmatch(r"[0-9]{1,9}", name):
            return Asked(revision=int(name))
        since, dots, until = name.partition("..")
        if dots:
            return Asked(since_s=seconds_of(since), until_s=seconds_of(until))
    return Asked(run=name)


def _changes(a: Side, b: Side) -> Iterator[tuple[str, Json]]:
    for measure in MEASURES:
        before, after = a.samples[measure], b.samples[measure]
        pairs = {subject: (sample, after[subject]) for subject, sample in before.items() if subject in after}
        chances = beyond_chance(pairs, RISK / len(MEASURES), measure)

        rows = []
        for subject, chance in chances.items():
            old, new = (round(sample.value or 0.0, 4) for sample in pairs[subject])
            names = dict(
                zip(("sender", "receiver") if len(subject) == 2 else ("node",), subject, strict=True)
            )
            figures = {"a": old, "b": new, "change": round(new - old, 4), "p": float(f"{chance:.2g}")}
            rows.append((-abs(new - old), subject, {**names, "measure": measure.name, **figures}))
        yield from ((measure.topic, row) for *_, row in sorted(rows, key=lambda each: each[:2]))


def _verdicts_changed(a: Side, b: Side) -> Iterator[Json]:
    for name, before in a.verification.by_name.items():
        after = b.verification.by_name.get(name)
        if after and (before.verdict, set(before.nodes)) != (after.verdict, set(after.nodes)):
            at_fault = {"nodes_a": list(before.nodes), "nodes_b": list(after.nodes)}
            yield {"check": name, "a": before.verdict, "b": after.verdict, **at_fault}


def _notes(a: Side, b: Side) -> Iterator[str]:
    """What the tests cannot show."""
    for side, other in ((a, b), (b, a)):
        if trouble := run_trouble(side.stretch):
            yield trouble
        if side.end_s - side.start_s < SHORT_S:
            yield f"{side.name} lasted under a minute, so only a large change can show."
        ours, theirs = ({node for way in each.distances_m for node in way} for each in (side, other))
        if missing := sorted(theirs - ours):
            yield f"These have links in {other.name} but none measured in {side.name}: {', '.join(missing)}."
    if any(abs(b.distances_m.get(way, length_m) - length_m) > 0.1 for way, length_m in a.distances_m.items()):
        yield "Nodes were moved in between, so some links have another length. `distance_m` has both."
    if max(a.start_s, b.start_s) < min(a.end_s, b.end_s):
        yield "The two overlap in time, so they share measurements."


def _side_json(side: Side, nodes: list[str]) -> Json:
    def matrix(values: dict[tuple[str, ...], float | None], digits: int | None) -> list[list[float | None]]:
        rows = ((values.get((sender, receiver)) for receiver in nodes) for sender in nodes)
        return [[None if value is None else round(value, digits) for value in row] for row in rows]

    run, probes = side.stretch.run, side.samples[DELIVERY]
    of_nodes = (measure for measure in MEASURES if measure.topic != "links")
    return {
        "name": side.name,
        "mode": run.mode if run else None,
        "revision": side.stretch.number,
        "start_s": side.start_s,
        "end_s": side.end_s,
        "settings": run.settings if run else {},
        "versions": run.versions if run else {},
        "links": {
            "sent": matrix({way: float(each.counts.sum()) for way, each in probes.items()}, None),
            "heard": matrix({way: float(each.amounts.sum()) for way, each in probes.items()}, None),
            "delivery": matrix({way: each.value for way, each in probes.items()}, 4),
            "rssi_dbm": matrix({way: each.value for way, each in side.samples[RSSI].items()}, 2),
            "distance_m": matrix(dict(side.distances_m), 2),
        },
        "coverage": side.covered,
        "by_node": {
            measure.name: {
                node: round(sample.value, 4)
                for (node,), sample in side.samples[measure].items()
                if sample.value is not None
            }
            for measure in of_nodes
        },
        "checks": [
            {"name": each.name, "verdict": each.verdict, "reason": each.reason, "nodes": list(each.nodes)}
            for each in side.verification.checks
        ],
    }
