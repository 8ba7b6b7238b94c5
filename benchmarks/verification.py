"""How long verification takes at scale, and whether calibration keeps its confidence on real surveys.

python -m benchmarks.verification [speed | confidence]
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from agent.protocol import Detections, Probes, Report
from benchmarks.real_surveys import SURVEYS, Row
from benchmarks.stopwatch import timed
from controller.report import write_report
from controller.verification import verify
from controller.verification.walk.checkpoints import choose_checkpoints
from planner.calibration.levels import Levels, link_levels, possible
from planner.calibration.path_loss import fit_path_loss
from planner.calibration.survey import packets_of
from tests.controller.evidence_maker import Field, lattice

CONFIDENCES = (0.8, 0.9, 0.95)
FOLDS = 24
THIN_LINKS, THIN_DRAWS = 7, 100

Mask = NDArray[np.bool_]


def speed() -> None:
    """The peer is pydantic reading the same reports from JSON, which any verifier must do first."""
    site, plan = lattice(25, 20, scheduled=True)
    field = Field(site, plan, loss_db=3)
    field.install()
    field.survey(60)
    field.walk()
    field.run(epochs=1.2)
    evidence = field.evidence()

    bodies = [each.report.body for each in evidence.reports]
    probes = sum(len(heard.numbers) for body in bodies if isinstance(body, Probes) for heard in body.heard)
    detections = sum(len(body.detections) for body in bodies if isinstance(body, Detections))
    texts = [each.report.model_dump_json() for each in evidence.reports]
    print(f"Simulated: {len(plan.nodes)} nodes, {probes + detections:,} observations")

    _, peer_s = timed(lambda: [Report.model_validate_json(text) for text in texts])
    timings = {"parsing the reports": peer_s}
    verification, timings["verify"] = timed(verify, replace(site), plan, evidence)  # a copy caches nothing
    _, timings["choosing checkpoints"] = timed(choose_checkpoints, site, plan)
    with TemporaryDirectory() as folder:
        _, timings["writing the report"] = timed(write_report, verification, Path(folder))

    for name, seconds in timings.items():
        print(f"  {name:<22}{seconds:6.1f} s {seconds / peer_s:5.1f}×")
    print("  " + ", ".join(f"{check.name} {check.verdict}" for check in verification.checks))


def confidence() -> None:
    """The share of links left out of a fit that reach the level which it assures at their length."""
    print(
        f"\n{'survey':<20}{'fitted on':<16}"
        + "".join(f"{each:>7.0%}" for each in CONFIDENCES)
        + "   least squares, 95%"
    )
    for name, read in SURVEYS.items():
        levels = _levels(read())
        for label, splits in (("all other links", _folds), (f"{THIN_LINKS} links", _thin_surveys)):
            kept = np.concatenate([_held_out(levels, fitted) for fitted in splits(len(levels.heard))], axis=1)
            print(f"{name:<20}{label:<16}" + "".join(f"{share:>7.1%}" for share in kept.mean(axis=1)))


def _levels(rows: list[Row]) -> Levels:
    sound = [row for row in rows if row[2] is None or possible(row[2])]
    _, first, links = np.unique([row[0] for row in sound], return_index=True, return_inverse=True)
    distance_m, rssi_dbm = np.array([row[1:] for row in sound], float).T
    return link_levels(packets_of(links, distance_m[first], rssi_dbm))


def _folds(links: int) -> Iterator[Mask]:
    fold = np.random.default_rng(0).permutation(links) % FOLDS
    return (fold != number for number in range(FOLDS))


def _thin_surveys(links: int) -> Iterator[Mask]:
    rng = np.random.default_rng(0)
    return (rng.permutation(links) < THIN_LINKS for _ in range(THIN_DRAWS))


def _held_out(levels: Levels, fitted: Mask) -> Mask:
    """A row for each confidence, and a last for the peer: a plain line less 1.645 deviations."""
    known, unseen = levels.only(fitted), levels.only(~fitted)
    model = fit_path_loss(known)
    assured_dbm = [model.assured_dbm(unseen.distance_m, each) for each in CONFIDENCES]

    line = np.polynomial.Polynomial.fit(np.log(known.distance_m), known.rssi_dbm, 1)
    scatter_db = np.std(known.rssi_dbm - line(np.log(known.distance_m)), ddof=2)
    assured_dbm.append(line(np.log(unseen.distance_m)) - ndtri(0.95) * scatter_db)
    return np.asarray(unseen.rssi_dbm >= np.array(assured_dbm))


if __name__ == "__main__":
    for part in (speed, confidence):
        if sys.argv[1:] in ([], [part.__name__]):
            part()
