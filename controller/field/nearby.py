"""The nearest spot to which a node can shift with the whole plan still holding.

It tries the site's candidates, or else points on rings round the node, nearest first. A quick coverage test
filters them, and the first few that pass get the full `check`. The controller runs this module as a job, for
an installer who finds a spot blocked.
"""

import itertools
import json
import math
import sys
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import shapely

from controller.evidence import Position
from controller.field.stops import list_stops
from controller.store import Store
from controller.store.ledger import AsBuilt
from planner.check import check
from planner.check.coverage import check_coverage
from planner.check.places import place_problems
from planner.check.sight import view_of
from planner.core.errors import CannotBeMetError, InputError
from planner.core.limit import Limit
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.model.tolerance import allowed_tolerance_m
from planner.radio.links import usable_links
from planner.routing.routes import find_routes
from planner.schedule.scheduling import add_schedule

RINGS = 12
DIRECTIONS = 24
REACH_SHARE = 0.5  # of the device's shortest range; farther off it is another node's work
FULL_CHECKS = 12
SEARCH_S = 40
SCHEDULE_S = 3


def shifted_plan(site: Site, plan: Plan, node: Node, away_m: float, blocked: Sequence[Position] = ()) -> Plan:
    """The plan with `node` at least `away_m` off, and clear of all that is `blocked`. It passes `check`."""
    if node.given or node.gateway:
        raise CannotBeMetError(f"The map itself puts {node.id} here, so only the operator can move it.")

    site = site.with_measured(plan.measured)
    deadline = time.monotonic() + SEARCH_S
    promising = _that_see_enough(site, plan, node, _allowed_spots(site, node, away_m, blocked), deadline)
    for moved in itertools.islice(promising, FULL_CHECKS):
        for draft in _drafts(site, plan, moved):
            if check(site, draft).holds:
                return draft
    raise CannotBeMetError("No spot nearby keeps the plan valid.")


def _allowed_spots(site: Site, node: Node, away_m: float, blocked: Sequence[Position]) -> Iterator[Node]:
    """Nearest first."""
    device = site.devices[node.device]
    reach_m = max(2 * away_m, REACH_SHARE * min(device.radio_m, device.sense_m or math.inf))
    angles = np.arange(DIRECTIONS) * math.tau / DIRECTIONS
    rings = np.multiply.outer(
        np.geomspace(away_m * 1.01, reach_m, RINGS), np.c_[np.sin(angles), np.cos(angles)]
    )
    places = [(each.x_m, each.y_m) for each in site.candidates] or (rings.reshape(-1, 2) + node.xy).tolist()

    for x_m, y_m in sorted(places, key=lambda place: math.dist(place, node.xy)):
        clear = all(math.dist((x_m, y_m), (each.x_m, each.y_m)) >= each.accuracy_m for each in blocked)
        if clear and away_m <= math.dist((x_m, y_m), node.xy) <= reach_m * 1.01:
            tolerance_m = node.tolerance_m
            if site.candidates:
                tolerance_m = float(allowed_tolerance_m(site, (x_m, y_m))[0])
            yield replace(node, x_m=x_m, y_m=y_m, tolerance_m=tolerance_m, installed=False)


def _that_see_enough(
    site: Site, plan: Plan, node: Node, spots: Iterator[Node], deadline: float
) -> Iterator[Node]:
    """The spots that still see what only this node sees, except as much as the site may leave unseen."""
    others = [other for other in plan.nodes if other.id != node.id]
    holes = np.array([part.shape for part in check_coverage(site, others).uncovered], object)

    def unseen_m2(placed: Node) -> float:
        return float(shapely.area(shapely.difference(holes, view_of(site, placed))).sum())

    spare_m2 = sum((1 - each.fraction) * (each.area_m2 + len(each.points)) for each in site.requirements)
    allowed_m2 = max(unseen_m2(node), spare_m2) + 0.01
    for spot in spots:
        if time.monotonic() > deadline:
            return
        if unseen_m2(spot) <= allowed_m2 and not any(place_problems(site, [spot])):
            yield spot


def _drafts(site: Site, plan: Plan, moved: Node) -> Iterator[Plan]:
    """With the routes and the schedule as they are, where its links survive; and then with new ones."""
    nodes = tuple(moved if node.id == moved.id else node for node in plan.nodes)
    draft = replace(plan, nodes=nodes, optimal=False)
    partners = [draft.by_id[b if a == moved.id else a] for a, b in plan.links if moved.id in (a, b)]
    if all(len(usable_links(site, [moved, partner])) for partner in partners):
        yield draft

    try:
        links, routes = find_routes(site, nodes)
        yield add_schedule(site, replace(draft, links=links, routes=routes), Limit.of(SCHEDULE_S))
    except CannotBeMetError:
        return


def next_revision(site: Site, node_id: str, away_m: float) -> Plan:
    with Store(site.folder) as store:
        revision, number = store.adopt(site), store.revisions.next_number()
        site, plan = revision.site, revision.plan
        deployment = AsBuilt(store.ledger.entries(site.frame))
        stops = list_stops(revision, store.revisions.spots(revision), deployment)

    blocked = [entry.position for entry in deployment.blocked.values() if entry.position]
    shifted = shifted_plan(site, plan, plan.by_id[node_id], away_m, blocked)
    unfinished = {stop.spot.node for stop in stops.values() if stop.state != "done"}
    tasks = tuple(task for task in plan.work_order if task.node in unfinished)
    return replace(shifted, revision=number, work_order=tasks)


@click.command()
@click.argument("site_path", type=Path)
@click.option("-o", "output", type=Path, required=True)
@click.option("--node", required=True)
@click.option("--away-m", type=float, required=True)
def main(site_path: Path, output: Path, node: str, away_m: float) -> None:
    try:
        site = load_site(site_path)
        plan = next_revision(site, node, away_m)
        write_plan(plan, site, output)
    except (CannotBeMetError, InputError) as error:
        click.echo(json.dumps({"reason": str(error)}))
        sys.exit(1)
    click.echo(json.dumps({"x_m": plan.by_id[node].x_m, "y_m": plan.by_id[node].y_m}))


if __name__ == "__main__":
    main()
