"""Install sheets to print: one page of HTML that needs nothing else, for when the phone dies."""

import base64
import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import jinja2
from matplotlib.figure import Figure

from controller.field.phases.needs import needs_of
from controller.field.rounds import round_of_stops
from controller.field.stops import Stop
from controller.replanning.rigging import support_of
from controller.store.spots import Spot
from controller.verification.measurements.work_phase import WorkPhase
from meshproof.export.sketches import Sketch, Sketcher
from meshproof.export.tapes import LONGEST_TAPE_M, Corners, Tape
from meshproof.export.words import facts_of, title_of
from planner.model.node import Node
from planner.model.plan import Plan
from planner.model.site import Site
from planner.picture.phases import crew_figure
from planner.picture.pictures import plan_figure
from planner.picture.sheet import rendered

SMALLEST_SKETCH_M = 3.0  # from the middle to the edge
SMALLEST_SCENIC_SKETCH_M = 20.0  # enough to know the place by


@dataclass(frozen=True)
class Card:
    node: Node
    place: str
    mount: str  # what to climb, in words
    support: str | None  # what its mount is on, such as "wall"
    along_deg: float | None  # the bearing of its wall
    height_m: float | None  # where the plan relies on it
    tapes: list[Tape]
    neighbours: list[tuple[str, float]]
    sketch: Sketch


class DayOfWork(NamedTuple):
    phase: WorkPhase
    by_crew: Mapping[str, Sequence[str]]  # the ids of the nodes of each crew that gets sheets


class Bundle(NamedTuple):
    """The sheets that one crew takes along."""

    crew: str  # empty where the work is not split
    overview: str  # a PNG, in base 64
    cards: list[Card]
    waits_for: Sequence[str] = ()  # other crews' nodes of the same day, through which its own report


def install_sheets(site: Site, plan: Plan, problems: Sequence[str] = (), day: DayOfWork | None = None) -> str:
    """`problems` are those that the check found with the plan."""
    site = site.with_measured(plan.measured)
    source = Path(__file__).with_name("sheets.html.jinja").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined)

    return page.from_string(source).render(
        title=title_of(site, plan),
        problems=[*plan.unmet, *problems][:5],
        phase=day.phase if day else None,
        bundles=list(_bundles_of(site, plan, day)) if day else [_whole_bundle(site, plan)],
        tasks={task.node: task for task in plan.work_order if task.action != "remove"},
        removals=[task for task in plan.work_order if task.action == "remove"],
        up="the top of the plan" if site.frame.is_local else "true north",
        has_mounts=bool(site.mounts),
        facts_of=partial(facts_of, site),
        node_details=site.node_details,
        part_details=site.part_details,
    )


def _whole_bundle(site: Site, plan: Plan) -> Bundle:
    cards = list(map(Surroundings(site, plan).card, _in_walking_order(site, plan, plan.by_id)))
    return Bundle("", _as_png(plan_figure(site, plan, timeline=False)), cards)


def _bundles_of(site: Site, plan: Plan, day: DayOfWork) -> Iterator[Bundle]:
    """They name only the neighbours that stand by the end of the phase."""
    phase, so_far, needs = day.phase, day.phase.part_of(plan), needs_of(site, plan)
    surroundings = Surroundings(site, so_far)
    for crew, own in day.by_crew.items():
        nodes = _in_walking_order(site, so_far, own, phase.earlier)
        others = [node for node in phase.nodes if node not in own]
        figure = crew_figure(site, so_far, phase.title, [node.id for node in nodes], others)
        waits_for = [other for other in others if any(other in needs[node] for node in own)]
        yield Bundle(crew, _as_png(figure), list(map(surroundings.card, nodes)), waits_for)


def _as_png(figure: Figure) -> str:
    return base64.b64encode(rendered(figure, "png")).decode()


def _in_walking_order(
    site: Site, plan: Plan, nodes: Collection[str], standing: Collection[str] = ()
) -> list[Node]:
    def stop(node: Node) -> Stop:
        place = Spot(
            key=node.id, revision=plan.revision, node=node.id, device=node.device, x_m=node.x_m, y_m=node.y_m
        )
        return Stop(place, "add", "todo" if node.id in nodes else "done", node)

    stops = {node: stop(plan.by_id[node]) for node in (*standing, *nodes)}
    return [plan.by_id[key] for key in round_of_stops(site, plan, stops).order if key in nodes]


class Surroundings:
    """Makes each node's card: what to climb, a sketch of what is near, and the corners to tape it from."""

    def __init__(self, site: Site, plan: Plan) -> None:
        self._site = site
        self._corners, self._sketcher = Corners(site), Sketcher(site)
        self._along_deg = dict(
            zip((node.id for node in plan.nodes), site.along_deg(plan.nodes).tolist(), strict=True)
        )
        self._neighbours: dict[str, list[tuple[str, float]]] = defaultdict(list)
        for a, b in plan.links:
            length_m = math.dist(plan.by_id[a].xy, plan.by_id[b].xy)
            self._neighbours[a].append((b, length_m))
            self._neighbours[b].append((a, length_m))

    def card(self, node: Node) -> Card:
        site = self._site
        along_deg = self._along_deg[node.id]
        tapes = self._corners.tapes_to(node, along_deg)
        least_m = SMALLEST_SCENIC_SKETCH_M if site.scenery and not site.frame.is_local else SMALLEST_SKETCH_M
        reach_m = max(least_m, 1.4 * max((tape.length_m for tape in tapes), default=LONGEST_TAPE_M))

        x, y = site.frame.from_metres(node.xy)[0]
        mount = site.mounts.get(node.mount or "")
        uses_heights = site.mounts or site.settings.radio.model == "terrain"
        return Card(
            node,
            place=f"x {x:.2f} m, y {y:.2f} m" if site.frame.is_local else f"{y:.6f}, {x:.6f}",
            mount=support_of(site, node),
            support=mount.on if mount else None,
            along_deg=None if math.isnan(along_deg) else along_deg,
            height_m=site.height_m(node) if uses_heights else None,
            tapes=tapes,
            neighbours=sorted(self._neighbours[node.id], key=lambda pair: pair[1])[:4],
            sketch=self._sketcher.round(node, reach_m),
        )
