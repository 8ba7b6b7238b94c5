"""What the cameras have made of the walk so far, for the phones to draw. It guides, and gives no verdict.

Each walker's path is cut into blocks of a minute, and each block is fitted with the one before and after it.
A block is fitted again as its fixes grow, and ever more seldom as it ages, in case reports come late.
"""

import math
import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely

from controller.evidence import Evidence, Installation, Walk
from controller.field.situation import Layout, Situation
from controller.store import Store
from controller.verification.measurements.deployment import Deployment, Doubts
from controller.verification.walk.bearings import Mask, polar, runs_of
from controller.verification.walk.fitting.fit import WalkFit, fit_walk
from controller.verification.walk.room import Trying
from controller.verification.walk.samples import CoverageSamples
from controller.verification.walk.sweep import farthest_by_bin, is_near_a_clear_line

BLOCK_S = 60
BLOCKS_AT_ONCE = 4  # so that no request takes long; the rest wait for the next
BRIDGED_S = 3  # a gap between sightings that is not worth drawing
POINT_RADIUS = 0.05  # of a camera's range, for drawing a point target

BlockKey = tuple[str, str, int]  # the installer, the phone, and the minute


class Stretch(NamedTuple):
    path: list[list[float]]
    state: str  # confirmed, unseen or waiting


@dataclass(frozen=True)
class _Block:
    version: tuple[int, int]  # its fixes and its age
    stretches: Sequence[Stretch]
    shown: dict[str, Mask] = field(default_factory=dict)  # by camera


class Progress:
    """Of one revision."""

    def __init__(self, layout: Layout) -> None:
        self._plan = layout.plan
        self._deployment = Deployment(layout.site, layout.plan, Evidence(0.0))
        self._samples = CoverageSamples(self._deployment)
        self._blocks: dict[BlockKey, _Block] = {}
        self._lock = threading.Lock()

    def now(self, situation: Situation, store: Store, lag_s: float) -> tuple[list[Stretch], shapely.Geometry]:
        """The path so far, and the ground that has its cameras. Their reports arrive within `lag_s`."""
        now_s, walked = store.now_s(), _in_blocks(situation, self._plan.revision)
        standing = tuple(each for each in situation.installations if each.until_s is None)

        def with_neighbours(key: BlockKey) -> list[Walk]:
            return [walk for step in (-1, 0, 1) for walk in walked.get((*key[:2], key[2] + step), ())]

        def version(key: BlockKey) -> tuple[int, int]:
            age_s = now_s - max(walk.end_s for walk in walked[key])
            fixes = sum(len(walk.fixes) for walk in with_neighbours(key))
            return fixes, int(math.log2(1 + max(2 * age_s / lag_s, 0)))

        with self._lock:
            blocks = self._blocks = {key: block for key, block in self._blocks.items() if key in walked}
            stale = [key for key in walked if key not in blocks or blocks[key].version != version(key)]
            for key in sorted(stale, key=lambda key: -key[2])[:BLOCKS_AT_ONCE]:
                fit = self._fit(with_neighbours(key), standing, store, lag_s)
                stretches = list(_stretches(fit, key[2] * BLOCK_S, now_s - lag_s))
                blocks[key] = _Block(version(key), stretches, self._shown(fit))
            known = list(blocks.values())
        return [stretch for block in known for stretch in block.stretches], self._ground(known)

    def _fit(
        self, walks: list[Walk], standing: Sequence[Installation], store: Store, lag_s: float
    ) -> WalkFit:
        line = shapely.multipoints([(fix.x_m, fix.y_m) for walk in walks for fix in walk.fixes])
        near = tuple(
            each
            for each in standing
            if (sight := self._samples.sights.get(each.node))
            and line.dwithin(shapely.Point(sight.node.xy), sight.sense_m)
        )
        start_s, end_s = min(walk.start_s for walk in walks), max(walk.end_s for walk in walks) + lag_s
        reports = [
            report
            for each in near
            for report in store.reports.between(each.device, start_s, end_s, "detections")
        ]
        evidence = Evidence(store.now_s(), near, reports=tuple(reports), walks=tuple(walks))
        return fit_walk(Deployment(self._deployment.site, self._plan, evidence), Doubts())

    def _shown(self, fit: WalkFit) -> dict[str, Mask]:
        shown = {}
        for node in fit.poses:
            sight = self._samples.sights[node]
            places = fit.estimate.xy[fit.watchers[node].bearings().rows.astype(np.intp)]
            clear_m = farthest_by_bin(*polar(sight.node.xy, places))
            reach_m = Trying(self._samples, sight, self._deployment.rules).reach_m
            shown[node] = is_near_a_clear_line(sight.bearing_deg, sight.distance_m, clear_m, reach_m)
        return shown

    def _ground(self, blocks: Sequence[_Block]) -> shapely.Geometry:
        samples = self._samples
        shown: dict[str, Mask] = {}
        for block in blocks:
            for node, mask in block.shown.items():
                shown[node] = shown.get(node, mask) | mask
        if not shown:
            return shapely.Polygon()

        covered = samples.covered(shown)
        radius_m = POINT_RADIUS * min(sight.sense_m for sight in samples.sights.values())
        shapes = []
        for part in samples.parts:
            xy = samples.xy[part.rows[covered[part.rows]]]
            shapes += list(
                part.strips(xy) if part.is_area else shapely.buffer(shapely.points(xy), radius_m, 2)
            )
        return shapely.union_all([shapely.Polygon(), *shapes])


def _in_blocks(situation: Situation, revision: int) -> dict[BlockKey, list[Walk]]:
    blocks = defaultdict(list)
    for walk in (each for each in situation.deployment.walks.values() if each.revision == revision):
        for minute, fixes in groupby(walk.fixes, lambda fix: int(fix.time_s // BLOCK_S)):
            blocks[walk.installer, walk.phone, minute].append(replace(walk, fixes=tuple(fixes)))
    return dict(blocks)


def _stretches(fit: WalkFit, start_s: float, reported_s: float) -> Iterator[Stretch]:
    """Of the block that starts then. The cameras have reported up to `reported_s`."""
    path = fit.estimate.path
    seen = np.zeros(len(path), bool)
    for node in fit.poses:
        seen[fit.watchers[node].bearings().rows.astype(np.intp)] = True
    for gap in runs_of(~seen):
        seen[gap] = gap.stop - gap.start <= BRIDGED_S and seen.any()

    is_own = (path.time_s >= start_s) & (path.time_s < start_s + BLOCK_S)
    is_recent = path.time_s > reported_s
    for state, mask in ("confirmed", seen), ("unseen", ~seen & ~is_recent), ("waiting", ~seen & is_recent):
        for rows in runs_of(mask & is_own, path.stretch):
            goes_on = rows.stop < len(path) and path.stretch[rows.stop] == path.stretch[rows.start]
            yield Stretch(fit.estimate.xy[rows.start : rows.stop + goes_on].round(1).tolist(), state)
