"""Noticing two Pis that run from copies of one card.

One Pi sends its boots' reports in order, and is done with each boot before the next. Two Pis under one name
take turns. A single late return to an earlier boot proves nothing, since an outbox that could not be written
keeps its reports for later; two runs that each come back with fresh reports after the other did is proof.
"""

from collections import defaultdict
from dataclasses import dataclass

from agent.protocol import Report

RUNS_REMEMBERED = 16


@dataclass
class _Run:
    """One outbox during one boot."""

    monotonic_s: float
    overtaken: bool = False  # another run has come back since this one last spoke


class Clones:
    def __init__(self) -> None:
        self._runs: dict[str, dict[tuple[str, str], _Run]] = defaultdict(dict)  # the latest speaker last

    def is_proof(self, device: str, stream: str, report: Report) -> bool:
        """Call it with the last new report of each batch, in the order of their arrival."""
        runs = self._runs[device]
        name = stream, report.boot
        spoke_last = next(reversed(runs), None) == name
        before = runs.pop(name, None)
        came_back = before is not None and not spoke_last and report.monotonic_s > before.monotonic_s
        if came_back:
            for other in runs.values():
                other.overtaken = True

        runs[name] = _Run(max(report.monotonic_s, before.monotonic_s if before else 0.0))
        if len(runs) > RUNS_REMEMBERED:
            del runs[next(iter(runs))]
        return came_back and before is not None and before.overtaken


def explain_clone(device: str) -> str:
    return (
        f"The card of {device} has been copied: two Pis report under its name, or one runs from an old "
        "image. Give each a card of its own with `meshproof provision`, pair them again, "
        f"and run `meshproof revoke --device {device}`."
    )
