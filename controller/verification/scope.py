"""The times and places for which the evidence speaks. A verdict says nothing beyond them."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

from controller.verification.checks.coverage import Coverage
from controller.verification.measurements.deployment import Deployment, Window
from controller.verification.measurements.own import BY_USER
from controller.verification.measurements.result import Check
from controller.verification.measurements.work_phase import WorkPhase
from planner.core.wording import counted, listed


class Gap(NamedTuple):
    """The directions between two neighbouring sightings of one camera."""

    share: float  # of what must be seen, that has no other camera to spare there
    node: str
    start_deg: float
    width_deg: float


@dataclass(frozen=True)
class Scope:
    alive_s: float | None  # every node and camera worked then or later; None unless each was shown to
    survey: Window | None
    walk: Window | None
    run: Window | None
    visits: int  # that tried a camera
    largest_gap: Gap | None
    since_s: float | None  # where only fresh reports were counted
    walked_s: int = 0  # of continuous walks
    phase: WorkPhase | None = None
    not_yet_due: tuple[str, ...] = ()  # in that phase
    own_files: tuple[str, ...] = ()  # the names of the user's own tables
    own_checks: tuple[str, ...] = ()  # and the checks that rest on them

    def sentences(self) -> Iterator[str]:
        if self.phase:
            before = f" and the {len(self.phase.earlier):,} before them" if self.phase.earlier else ""
            yield f"{self.phase.title} is judged on its {counted(len(self.phase.nodes), 'node')}{before}."
        yield from self.not_yet_due
        if self.own_checks:
            yield (
                f"The user's own measurements ({listed(self.own_files)}) count in "
                f"{', '.join(self.own_checks)}. meshproof did not make them, and takes them on trust."
            )
        if self.since_s is not None:
            yield f"Signs of life, links, clocks and the schedule count only from {moment(self.since_s)}."
        if self.alive_s is not None:
            yield (
                f"Every node was still working at {moment(self.alive_s)}. "
                "A failure after that time may not show yet."
            )
        if self.survey:
            yield f"Links were measured {_between(self.survey)}."
        if self.walk:
            minutes = f"{counted(math.ceil(self.walked_s / 60), 'minute')} of walking"
            ways = [minutes] * bool(self.walked_s) + [counted(self.visits, "visit")] * bool(self.visits)
            yield f"Views were tried in {' and '.join(ways)} {_between(self.walk)}."
        if gap := self.largest_gap:
            end_deg = (gap.start_deg + gap.width_deg) % 360
            whole = "the finished site must see" if self.phase else "must be seen"
            yield (
                "Ground between and beyond the places tried is inferred. An obstruction that fits between "
                f"two sightings would go unnoticed, and could hide up to {gap.share:.1%} of what {whole} "
                f"(from {gap.node}, between bearings {gap.start_deg:.0f}° and {end_deg:.0f}°)."
            )
        if self.run:
            yield f"The network ran {_between(self.run)}."

    def to_json(self) -> dict[str, object]:
        """A phase has a member of its own in the report."""
        return {
            name: value._asdict() if isinstance(value, Window | Gap) else value
            for name, value in vars(self).items()
            if name not in ("phase", "not_yet_due")
        }


def moment(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")


def scope_of(
    checks: Mapping[str, Check], deployment: Deployment, coverage: Coverage, not_yet_due: tuple[str, ...]
) -> Scope:
    surveys = deployment.probing_windows() if "links" in checks else []
    cameras = (each for node, each in coverage.walk.cameras.items() if node not in deployment.own_hardware)
    visits = {trial.visit for camera in cameras for trial in camera.visited.trials}
    walked_s = coverage.walk.fit.estimate.path.time_s
    times_s = [*walked_s.tolist(), *(time_s for each in visits for time_s in (each.start_s, each.end_s))]
    walk = Window(min(times_s), max(times_s)) if times_s else None
    return Scope(
        alive_s=_alive_s([checks[name] for name in ("presence", "camera") if name in checks]),
        survey=Window(surveys[0].start_s, surveys[-1].end_s) if surveys else None,
        walk=walk,
        run=deployment.epochs_run,
        since_s=deployment.since_s,
        visits=len(visits),
        walked_s=len(walked_s),
        phase=deployment.phase,
        not_yet_due=not_yet_due,
        own_files=tuple(dict.fromkeys(file.name for file in deployment.evidence.own)),
        own_checks=tuple(name for name, check in checks.items() if check.figures.get(BY_USER)),
        largest_gap=max((gap for gap in _largest_gaps(coverage) if gap.share), default=None),
    )


def _alive_s(checks: list[Check]) -> float | None:
    if any(check.verdict != "pass" or check.figures.get(BY_USER) for check in checks):
        return None
    return min(float(each.figures["alive_s"] or 0) for check in checks for each in check.findings.values())


def _largest_gaps(coverage: Coverage) -> Iterator[Gap]:
    """Of each camera: the gap in which an obstruction would take most from what is called covered."""
    samples = coverage.walk.samples
    cameras = coverage.walk.cameras
    shown = {node: camera.shown for node, camera in cameras.items()}
    relying = samples.relying_on_each(shown, np.equal)
    inferred = coverage.proven.copy()
    for part in (part for part in samples.parts if not part.is_area):
        inferred[part.rows] &= ~coverage.seen[part.rows]  # the walker stood on it

    for node, camera in cameras.items():
        if not camera.has_seen:
            continue
        sight = camera.sight
        edges_deg = np.sort(camera.sightings[0])
        needed = relying[node] & inferred[sight.rows]
        gaps = (np.searchsorted(edges_deg, sight.bearing_deg[needed]) - 1) % len(edges_deg)
        shares = np.bincount(gaps, samples.shares[sight.rows[needed]], len(edges_deg))
        widths_deg = np.diff(edges_deg, append=edges_deg[0] + 360)
        gap = int(shares.argmax())
        yield Gap(round(float(shares[gap]), 4), node, round(edges_deg[gap]) % 360, round(widths_deg[gap]))


def _between(window: Window) -> str:
    start, end = moment(window.start_s), moment(window.end_s)
    day = start.split()[0]
    return f"from {start.removesuffix(' UTC')} to {end.removeprefix(f'{day} ')}"
