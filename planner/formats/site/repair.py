"""Giving each feature a valid shape of the kind that its role needs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import shapely

from planner.core.text import Warn
from planner.core.wording import counted, some_of
from planner.formats.crossings import MAX_CROSSINGS, crossing_problem, is_large_tangle
from planner.formats.features import KIND_NAMES, Feature
from planner.formats.outlines import enclosed_by
from planner.settings.roles import LINE, POLYGON, ROLES


def repair_features(
    features: Sequence[Feature], warn: Warn, complain: Warn, targets_are_trails: bool = False
) -> list[Feature]:
    """Valid features, with each point on its own. Repairs and losses are counted in warnings.

    A target that is a closed line is the outline of an area, unless `targets_are_trails`.
    """
    sound: list[Feature] = []
    repaired, lost = [], []

    for feature in features:
        try:
            pieces = [_valid(_fitted(piece, targets_are_trails)) for piece in _pieces(feature)]
        except ValueError as error:
            complain(f"{feature.where}: {error}")
            continue

        parts = [piece for piece in pieces if not piece.shape.is_empty]
        sound += parts
        if not parts and feature.role in ("area", "node", "gateway"):
            complain(f"{feature.where}: this {feature.role} has no usable shape; draw it again.")
        elif not parts:
            lost.append(feature)
        elif any(part.repaired for part in parts):
            repaired.append(feature)

    for problem in _tangled_walls(sound):
        complain(problem)
    if repaired:
        warn(f"Repaired {counted(len(repaired), 'broken outline')} ({names_of(repaired)}).")
    if lost:
        warn(f"Left out {counted(len(lost), 'feature')} with no length or area ({names_of(lost)}).")
    return sound


def names_of(features: Sequence[Feature]) -> str:
    return some_of([f"{feature.path.name} {feature.label}" for feature in features])


def _pieces(feature: Feature) -> Iterator[Feature]:
    if feature.shape.geom_type in ("GeometryCollection", "MultiPoint"):
        for part in feature.shape.geoms:
            yield from _pieces(replace(feature, shape=part))
    elif not feature.shape.is_empty:
        yield feature


def _fitted(feature: Feature, targets_are_trails: bool) -> Feature:
    shape, role = feature.shape, feature.role
    kinds = ROLES.get(role, (POLYGON,))
    kind = shapely.get_dimensions(shape)

    stays_a_line = role == "wall" or (role == "target" and targets_are_trails)
    may_be_outline = kind == LINE and not stays_a_line and POLYGON in kinds
    if may_be_outline and (inside := enclosed_by(shape, may_have_gap=LINE not in kinds or role == "target")):
        return replace(feature, shape=inside, repaired=True)
    if kind not in kinds:
        wanted = " or ".join(KIND_NAMES[kind] for kind in kinds)
        raise ValueError(f'the role "{role}" needs {wanted}, and this is {KIND_NAMES[kind]}; draw it again.')

    if role == "obstacle" and kind == LINE:
        return replace(feature, role="wall")
    if role == "wall" and kind == POLYGON:
        return replace(feature, shape=shape.boundary)
    return feature


def _valid(feature: Feature) -> Feature:
    if not is_large_tangle(feature.shape) and feature.shape.is_valid:
        return feature
    if problem := crossing_problem([feature.shape]):
        raise ValueError(problem)

    # "structure" keeps the overlap of two parts solid, where the default would cut it out.
    shape = shapely.make_valid(feature.shape, method="structure", keep_collapsed=False)
    return replace(feature, shape=shape, repaired=True)


def _tangled_walls(features: Sequence[Feature]) -> Iterator[str]:
    """A line is valid however often it crosses, but all the walls are joined into one shape later."""
    by_file: dict[Path, list[Feature]] = defaultdict(list)
    for feature in features:
        if feature.role == "wall":
            by_file[feature.path].append(feature)

    for path, walls in by_file.items():
        if not crossing_problem([wall.shape for wall in walls]):
            continue
        longest = max(walls, key=lambda wall: wall.shape.length)
        if problem := crossing_problem([longest.shape]):
            yield f"{longest.where}: {problem}"
        else:
            yield (
                f"{path}: its walls cross each other more than {MAX_CROSSINGS:,} times (the longest is "
                f"{longest.label}); leave out hatching and other lines that are not walls."
            )
