"""The nodes that stand, as the planner is to take them."""

import itertools
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from controller.replanning.diagnosis import Diagnosis
from controller.replanning.mounts import as_found
from controller.replanning.places import barred
from controller.verification import Verification
from controller.verification.measurements.positions import error_of_m, is_astray
from planner.model.measured import Measured
from planner.model.node import Node


class Start(NamedTuple):
    nodes: tuple[Node, ...]
    measured: Measured


def starts_for(
    diagnosis: Diagnosis, measured: Measured, reserved: set[str], given_up: Collection[str]
) -> Iterator[Start]:
    """Misplaced nodes left where they were found, and then, if there are any, put back where they belong."""
    deployment = diagnosis.verification.deployment
    misplaced = diagnosis.verification.doubts.misplaced
    must_go = barred(deployment).union(given_up)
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
    yield Start(found, measured.model_copy(update={"good_links": tuple(unmoved)}))

    if astray:
        unused = (name for number in itertools.count(1) if (name := f"n{number}") not in reserved)
        names = dict(zip(astray, unused, strict=False))
        put_back = tuple(
            replace(node, id=names[node.id]) if node.id in names else built
            for node, built in zip(nodes, as_built, strict=True)
        )
        yield Start(put_back, _presuming_links(diagnosis, measured, names))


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
