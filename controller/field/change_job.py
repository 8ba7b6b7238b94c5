"""The child process that drafts a change of one node: added, moved, retired, or shifted to a spot nearby."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, Self

import click
from pydantic import Field, model_validator

from controller.evidence import Name, Place, Position, Request
from controller.field.stops import Stop, list_stops
from controller.replanning import changes
from controller.replanning.nearby import shifted_plan
from controller.replanning.rigging import rigging
from controller.store import Store
from controller.store.ledger import AsBuilt
from planner.core.errors import CannotBeMetError, InputError
from planner.core.wording import shown
from planner.formats.plan.plan_file import write_plan
from planner.formats.properties import unused_ids
from planner.formats.site.load import load_site
from planner.model.plan import Plan, Task


class ChangeRequest(Request):
    action: Literal["add", "move", "retire", "shift"]
    node: Name | None = None
    position: Place | None = None
    device: Name | None = None  # of a node to add
    mount: Name | None = None  # by default, whichever is nearest
    away_m: float = Field(1, gt=0, le=100)  # how far to shift it, at least

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if (self.node is None) != (self.action == "add"):
            raise ValueError("give the node to move or retire; a new one is given its id")
        if (self.position is None) == (self.action in ("add", "move")):
            raise ValueError("give a position to add or move a node, and none to retire one")
        return self


def draft_change(store: Store, site_path: Path, asked: ChangeRequest, output: Path) -> dict[str, Any]:
    """Write the next revision to `output`, and say what it does."""
    revision = store.adopt(load_site(site_path))
    site, as_built = revision.site, AsBuilt(store.ledger.entries(revision.site.frame))
    plan = _as_it_stands(
        revision.plan, list(list_stops(revision, store.revisions.spots(revision), as_built).values())
    )

    position = asked.position.as_mapped(site.frame).position(site.frame) if asked.position else None
    if asked.position and not position:
        raise InputError("This site's map is in plain metres; give x_m and y_m, not latitude and longitude.")
    if asked.node is not None and asked.node not in plan.by_id:
        raise InputError(f"The plan has no node {shown(asked.node)}; reload the stops.")

    node, new_name = plan.by_id.get(asked.node or ""), next(unused_ids("n", store.node_ids()))
    if position and node:
        draft = changes.moved(site, plan, node, position, new_name, asked.mount)
    elif position:
        draft = changes.added(site, plan, new_name, position, asked.device, asked.mount)
    elif node and asked.action == "shift":
        blocked = [entry.position for entry in as_built.blocked.values() if entry.position]
        spot = shifted_plan(site, plan, node, asked.away_m, blocked).by_id[node.id]
        draft = changes.moved(site, plan, node, Position(*spot.xy, 0.0, "tap"), new_name, spot.mount)
    else:
        assert node
        draft = changes.retired(site, plan, node)

    write_plan(replace(draft, revision=store.revisions.next_number()), site, output)
    name = new_name if new_name in draft.by_id else str(asked.node)
    place = dict(zip(("x_m", "y_m"), draft.by_id[name].xy, strict=True)) if name in draft.by_id else {}
    return {
        "node": name,
        **place,
        "rigging": rigging(site, draft.by_id[name]) if name in draft.by_id else "",
        "holds": not draft.partial,
        "effects": changes.effects(site, plan, draft, name),
    }


def _as_it_stands(plan: Plan, stops: list[Stop]) -> Plan:
    """With the nodes that are up marked as installed, and only the tasks that are still to do."""
    up = {stop.node.id for stop in stops if stop.node and stop.state in ("mounted", "done")}
    unfinished = {stop.spot.node: stop for stop in stops if stop.state != "done"}
    tasks: list[Task] = [
        replace(task, pi=unfinished[task.node].faulty) for task in plan.work_order if task.node in unfinished
    ]
    nodes = (replace(node, installed=node.id in up and not node.given) for node in plan.nodes)
    return replace(plan, nodes=tuple(nodes), work_order=tuple(tasks))


@click.command()
@click.argument("site_path", type=Path)
@click.option("-o", "output", type=Path, required=True)
@click.option("--request", required=True)
def main(site_path: Path, output: Path, request: str) -> None:
    try:
        with Store(site_path.parent) as store:
            result = draft_change(store, site_path, ChangeRequest.model_validate_json(request), output)
    except (CannotBeMetError, InputError) as error:
        click.echo(json.dumps({"reason": str(error)}))
        sys.exit(1)
    click.echo(json.dumps(result))


if __name__ == "__main__":
    main()
