"""Replanning: the planner again, with measurements in place of the models and the installed nodes as a start.

Where other Pis on the same spots would mend everything, nothing is planned. Otherwise it plans with the most
cautious assumptions first, and relaxes them until a plan is complete. Misplaced nodes are tried both where
they stand and put back, and the shorter work order wins. `meshproof replan` and rehearsals call `replan`.
"""

import itertools
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import shapely

from controller.evidence import Evidence
from controller.replanning.diagnosis import Diagnosis
from controller.replanning.keep_out import NARROW, WIDE, behind_obstructions, unmountable
from controller.replanning.work_order import work_order
from controller.verification import verify
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import found_at
from planner import planning
from planner.check import check
from planner.core.errors import CannotBeMetError
from planner.core.progress import Progress, quiet
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site

LEAST_TIME_S = 1.0
LOWER_CONFIDENCES = (0.8, 0.5)


class _Start(NamedTuple):
    nodes: tuple[Node, ...]
    measured: Measured


def replan(
    site: Site,
    plan: Plan,
    evidence: Evidence,
    time_limit: float = 30.0,
    *,
    seed: int = 0,
    effort: int | None = None,
    reserved_ids: Iterable[str] = (),
    progress: Progress = quiet,
) -> Plan:
    """The next revision, with its work order; or `plan` itself where the evidence calls for no change."""
    deadline = time.monotonic() + time_limit
    progress("Judging the evidence")
    diagnosis = Diagnosis(verify(site, plan, evidence))
    deployment = diagnosis.verification.deployment

    if not diagnosis.needs_planning and not _barred(deployment) and check(site, plan).holds:
        return _revised(diagnosis, plan) if diagnosis.swaps else plan

    reserved = {*reserved_ids, *plan.by_id, *(each.node for each in evidence.installations)}

    def attempt(start: _Start, radius: float, share: float) -> Plan:
        draft = planning.plan(
            _site_to_plan(deployment, start.measured, radius),
            time_limit=max(share * (deadline - time.monotonic()), LEAST_TIME_S),
            seed=seed,
            effort=effort,
            installed=start.nodes,
            reserved_ids=reserved.union(node.id for node in start.nodes),
            progress=progress,
        )
        return _revised(diagnosis, draft)

    for measured, radius, notes in _concessions(diagnosis):
        starts = list(_starts(diagnosis, measured, reserved))
        drafts = [attempt(start, radius, 1 / (len(starts) - done)) for done, start in enumerate(starts)]
        best = min(drafts, key=lambda draft: (draft.partial, len(draft.work_order)))
        if plan.partial or not best.partial:
            return replace(best, notes=(*best.notes, *notes))
    raise CannotBeMetError(f"With what was measured, no repair was found. {' '.join(best.unmet)}")


def _concessions(diagnosis: Diagnosis) -> Iterator[tuple[Measured, float, list[str]]]:
    """Ever bolder assumptions: the measurements, the radius kept clear round blocked cameras, and notes."""
    wanted = diagnosis.verification.deployment.rules.confidence
    measured = diagnosis.measured(wanted)
    yield measured, WIDE, []
    if measured.blind:
        yield measured, NARROW, []

    for confidence in (lower for lower in LOWER_CONFIDENCES if lower < wanted):
        bolder = diagnosis.measured(confidence)
        if bolder != measured:
            measured = bolder
            yield measured, NARROW, [_caveat(confidence)]


def _site_to_plan(deployment: Deployment, measured: Measured, radius: float) -> Site:
    site = deployment.site
    keep_out = [
        site.no_place,
        unmountable(deployment.evidence),
        behind_obstructions(deployment, measured.blind, radius),
    ]
    settings = site.settings
    if measured.blind:
        # A moved camera forgets its blind sectors, which would make moving it look better than it is.
        settings = settings.model_copy(
            update={"placement": settings.placement.model_copy(update={"move_cost": 1.0})}
        )
    return replace(site, settings=settings, measured=measured, no_place=shapely.union_all(keep_out))


def _caveat(confidence: float) -> str:
    return (
        f"No repair was found at the radios' safe range, so the longest new links have a {confidence:.0%} "
        "chance of working. Expect another round."
    )


def _revised(diagnosis: Diagnosis, draft: Plan) -> Plan:
    verification = diagnosis.verification
    deployment = verification.deployment
    placement = verification.by_name["placement"]
    misplaced = {node: placement.findings[node].reason for node in placement.nodes}
    nodes = (
        replace(node, installed=node.id in deployment.installations and not node.given)
        for node in draft.nodes
    )
    return replace(
        draft,
        nodes=tuple(nodes),
        revision=deployment.plan.revision + 1,
        work_order=work_order(deployment, draft, diagnosis.swaps, misplaced),
    )


def _starts(diagnosis: Diagnosis, measured: Measured, reserved: set[str]) -> Iterator[_Start]:
    """Misplaced nodes left where they were found, and then, if there are any, put back where they belong."""
    deployment = diagnosis.verification.deployment
    misplaced = diagnosis.verification.doubts.misplaced
    barred = _barred(deployment)
    nodes = [
        replace(node, installed=True)
        for node in deployment.plan.nodes
        if not node.given and node.id not in barred
    ]
    astray = [node.id for node in nodes if node.id in misplaced]

    found = tuple(_where_found(deployment, node) if node.id in astray else node for node in nodes)
    good = diagnosis.verification.network.good
    unmoved = (pair for pair in measured.good_links if pair in good or misplaced.isdisjoint(pair))
    yield _Start(found, measured.model_copy(update={"good_links": tuple(unmoved)}))

    if astray:
        unused = (name for number in itertools.count(1) if (name := f"n{number}") not in reserved)
        names = dict(zip(astray, unused, strict=False))
        put_back = tuple(replace(node, id=names.get(node.id, node.id)) for node in nodes)
        yield _Start(put_back, _presuming_links(diagnosis, measured, names))


def _where_found(deployment: Deployment, node: Node) -> Node:
    fix = found_at(deployment, node)
    assert fix is not None
    return replace(node, x_m=fix.x_m, y_m=fix.y_m, tolerance_m=max(node.tolerance_m, fix.accuracy_m))


def _presuming_links(diagnosis: Diagnosis, measured: Measured, names: Mapping[str, str]) -> Measured:
    """A node put back has a new name, and so none of its measurements; the plan's links for it stand."""
    links = diagnosis.presumed_links
    renamed = [(names.get(a, a), names.get(b, b)) for a, b in sorted(links) if a in names or b in names]
    return measured.model_copy(update={"good_links": (*measured.good_links, *renamed)})


def _barred(deployment: Deployment) -> set[str]:
    """The nodes still to be installed whose place an installer has found unfit."""
    unfit = unmountable(deployment.evidence)
    waiting = (node for node in deployment.plan.nodes if node.id not in deployment.installations)
    return {node.id for node in waiting if not node.given and shapely.intersects_xy(unfit, *node.xy)}
