"""Replanning: the planner again, with measurements in place of the models and the installed nodes as a start.

Where other Pis on the same spots would mend everything, nothing is planned. Otherwise it plans with the
radios' safe range, and if that fails or takes much work, with the longer ranges of `odds.py`. Misplaced nodes
are tried both where they stand and put back. `meshproof replan` and rehearsals call `replan`.
"""

import itertools
import time
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import shapely

from controller.evidence import Evidence
from controller.replanning.changes import forgetting, with_nodes
from controller.replanning.diagnosis import Diagnosis
from controller.replanning.keep_out import NARROW, WIDE, behind_obstructions, unmountable
from controller.replanning.mounts import as_found
from controller.replanning.odds import Odds
from controller.replanning.places import barred, is_elsewhere, standing_where_none_may, with_own_nodes_placed
from controller.replanning.work_order import is_done, work_order
from controller.verification import Verification, verify
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.positions import error_of_m, is_astray
from planner import planning
from planner.check import check
from planner.core.errors import CannotBeMetError
from planner.core.progress import Progress, quiet
from planner.model.measured import Measured
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site

LEAST_TIME_S = 1.0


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

    site, relocated = with_own_nodes_placed(deployment)
    shifted = {
        node.id for node in site.nodes if node.id in plan.by_id and is_elsewhere(node, plan.by_id[node.id])
    }

    if not diagnosis.needs_planning and not barred(deployment):
        if not shifted and check(site, plan).holds:
            return (
                _revised(diagnosis, site, plan, relocated)
                if diagnosis.swaps or _is_mended(diagnosis)
                else plan
            )
        if shifted and not (draft := with_nodes(site, plan, _own_and_new(site, deployment))).partial:
            return _revised(diagnosis, site, draft, relocated)

    reserved = {*reserved_ids, *plan.by_id, *(each.node for each in evidence.installations)}

    def attempt(start: _Start, radius: float, share: float) -> Plan:
        draft = planning.plan(
            _site_to_plan(site, deployment, forgetting(start.measured, relocated), radius),
            time_limit=max(share * (deadline - time.monotonic()), LEAST_TIME_S),
            seed=seed,
            effort=effort,
            installed=start.nodes,
            reserved_ids=reserved.union(node.id for node in start.nodes),
            progress=progress,
        )
        nodes = (
            deployment.at_its_height(node) if node.given and node.id not in relocated else node
            for node in draft.nodes
        )
        return _revised(diagnosis, site, replace(draft, nodes=tuple(nodes)), relocated)

    def work_of(draft: Plan) -> tuple[bool, int, float]:
        """Putting a node back at its height is one task, as adding another is, and buys nothing."""
        return draft.partial, len(draft.work_order), draft.cost if site.mounts else 0.0

    def repair(measured: Measured, share: float) -> Plan:
        """The ground kept clear round blocked cameras is narrowed only if it leaves no room."""
        starts = list(_starts(diagnosis, measured, reserved))
        for radius in (WIDE, NARROW) if measured.blind else (WIDE,):
            drafts = (attempt(each, radius, share / (len(starts) - done)) for done, each in enumerate(starts))
            draft = min(drafts, key=work_of)
            if not draft.partial:
                break
        return draft

    odds = Odds(diagnosis, site)
    repairs: dict[float, Plan] = {}
    for done, (confidence, measured) in enumerate(odds.measured.items()):
        draft = repair(measured, 1 / (len(odds.measured) - done) if diagnosis.radio_trouble else 1)
        if not draft.partial:
            repairs[confidence] = draft
            if odds.leaves_little_to_save(draft):
                break
        elif plan.partial and not repairs:
            return draft

    if not repairs:
        raise CannotBeMetError(f"With what was measured, no repair was found. {' '.join(draft.unmet)}")
    return odds.best_of(repairs)


def _site_to_plan(site: Site, deployment: Deployment, measured: Measured, radius: float) -> Site:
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
    # `check` holds the map's own nodes to the map's heights, so a greater one must not be relied on.
    own = tuple(min(node, deployment.at_its_height(node), key=site.height_m) for node in site.nodes)
    return replace(
        site, settings=settings, measured=measured, no_place=shapely.union_all(keep_out), nodes=own
    )


def _is_mended(diagnosis: Diagnosis) -> bool:
    """Whether all passes with a Pi that was to be replaced, so that its task can go."""
    deployment = diagnosis.verification.deployment
    open_tasks = [task for task in deployment.plan.work_order if task.pi and not is_done(task, deployment)]
    return diagnosis.verification.verdict == "pass" and bool(open_tasks)


def _own_and_new(site: Site, deployment: Deployment) -> list[Node]:
    """The plan's nodes, with the map's own as the site has them now."""
    planned = deployment.plan.by_id
    own = [
        node if node.id not in planned or is_elsewhere(node, planned[node.id]) else planned[node.id]
        for node in site.nodes
    ]
    return own + [node for node in planned.values() if not node.given]


def _revised(diagnosis: Diagnosis, site: Site, draft: Plan, relocated: Mapping[str, str]) -> Plan:
    """With its work order. The planner took every node as standing, so it is checked again as things are."""
    verification = diagnosis.verification
    deployment = verification.deployment
    placement = verification.by_name["placement"]
    misplaced = {node: placement.findings[node].reason for node in placement.nodes}

    def stands(node: Node) -> bool:
        """One of the map's own is marked only where the map has been corrected to it, to keep its spot."""
        if node.id not in deployment.installations or node.id in relocated:
            return False
        return not node.given or is_elsewhere(node, deployment.plan.by_id[node.id])

    revised = replace(
        draft,
        nodes=tuple(replace(node, installed=stands(node)) for node in draft.nodes),
        revision=deployment.plan.revision + 1,
        work_order=work_order(deployment, draft, _replacements(diagnosis), misplaced, relocated),
        notes=tuple(dict.fromkeys([*draft.notes, *standing_where_none_may(deployment)])),
    )
    if revised.partial:
        return revised
    return replace(revised, unmet=tuple(problem.message for problem in check(site, revised).problems))


def _replacements(diagnosis: Diagnosis) -> dict[str, str]:
    """One that is still to do carries over: a fault that showed in a run does not show in the next survey."""
    deployment = diagnosis.verification.deployment
    reasons = {node: f"It {why}." for node, why in diagnosis.swaps.items()}
    if diagnosis.verification.verdict != "pass":
        for task in deployment.plan.work_order:
            if task.action == "replace" and task.pi and not is_done(task, deployment):
                reasons.setdefault(task.node, task.reason)
    return reasons


def _starts(diagnosis: Diagnosis, measured: Measured, reserved: set[str]) -> Iterator[_Start]:
    """Misplaced nodes left where they were found, and then, if there are any, put back where they belong."""
    deployment = diagnosis.verification.deployment
    misplaced = diagnosis.verification.doubts.misplaced
    must_go = barred(deployment)
    nodes = [
        replace(node, installed=True)
        for node in deployment.plan.nodes
        if not node.given and node.id not in must_go
    ]
    astray = [node.id for node in nodes if node.id in misplaced]

    as_built = [deployment.at_its_height(node) for node in nodes]
    found = tuple(
        _where_found(diagnosis.verification, node) if node.id in diagnosis.moved else node
        for node in as_built
    )
    good = diagnosis.verification.network.good
    unmoved = (pair for pair in measured.good_links if pair in good or misplaced.isdisjoint(pair))
    yield _Start(found, measured.model_copy(update={"good_links": tuple(unmoved)}))

    if astray:
        unused = (name for number in itertools.count(1) if (name := f"n{number}") not in reserved)
        names = dict(zip(astray, unused, strict=False))
        put_back = tuple(
            replace(node, id=names[node.id]) if node.id in names else built
            for node, built in zip(nodes, as_built, strict=True)
        )
        yield _Start(put_back, _presuming_links(diagnosis, measured, names))


def _where_found(verification: Verification, node: Node) -> Node:
    deployment, fix = verification.deployment, verification.found_at(node)
    stance = verification.walk.stances.get(node.id)
    if fix is None or fix.accuracy_m > deployment.poorest_fix_m(node):
        return node
    if not is_astray(deployment, node, fix) and (stance is None or stance.as_planned):
        return node  # only its height is wrong

    if stance and fix.source == "walk":  # which is never inside a wall
        fix = replace(fix, x_m=stance.node.x_m, y_m=stance.node.y_m)
    if deployment.site.mounts:
        return as_found(deployment.site, node, fix, error_of_m(deployment, node, fix))
    return replace(node, x_m=fix.x_m, y_m=fix.y_m, tolerance_m=max(node.tolerance_m, fix.accuracy_m))


def _presuming_links(diagnosis: Diagnosis, measured: Measured, names: Mapping[str, str]) -> Measured:
    """A node put back has a new name, and so none of its measurements; the plan's links for it stand."""
    links = diagnosis.presumed_links
    renamed = [(names.get(a, a), names.get(b, b)) for a, b in sorted(links) if a in names or b in names]
    return measured.model_copy(update={"good_links": (*measured.good_links, *renamed)})
