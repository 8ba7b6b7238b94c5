"""A large synthetic site and its traffic, for the controller's benchmarks."""

import math

import numpy as np
import shapely

from agent import protocol
from planner.radio.links import usable_links
from tests.controller.sites import batch, probes, put_plan, report, write_site

SPACING_M = 30
NEIGHBOURS = 10


def busy_site(folder, count):
    """`count` nodes on a shaken grid, with a building in every other cell."""
    side, random = math.ceil(math.sqrt(count)), np.random.default_rng(0)
    cells = (np.array([divmod(number, side) for number in range(count)]) - side / 2) * SPACING_M
    places = cells + random.uniform(-4, 4, cells.shape)
    buildings = [shapely.box(*(cell + 8), *(cell + random.uniform(16, 23, 2))) for cell in cells[::2]]
    area = shapely.MultiPoint(cells).envelope.buffer(SPACING_M, join_style="mitre")

    site = write_site(folder, name="Synthetic grid", obstacles=buildings, area=area, gateway=places[0])
    plan = put_plan(site, {f"n{number}": place for number, place in enumerate(places.tolist()) if number})
    pairs = [(a, b) for a, b in usable_links(site, plan.nodes).tolist() if b - a in (1, side)]
    links = tuple((plan.nodes[a].id, plan.nodes[b].id) for a, b in pairs)
    return site, put_plan(site, nodes=plan.nodes, links=links)


def neighbours_of(plan, devices):
    places = np.array([node.xy for node in plan.nodes])
    nearest = [np.argsort(np.hypot(*(places - place).T))[1 : NEIGHBOURS + 1] for place in places]
    return {device: [devices[other] for other in near] for device, near in zip(devices, nearest, strict=True)}


def survey_batch(device, neighbours, number, now_s):
    """Ten seconds of a survey, as an agent sends them: four reports, with 100 probes heard."""
    span = [(now_s - 10, now_s)]
    bodies = [
        protocol.Status(camera="ok"),
        probes(neighbours, now_s, range(10 * number, 10 * number + 10)),
        protocol.Detections(source="direct", watched=span, detections=[]),
        protocol.Wake(start_s=now_s - 10, camera=span, radio=span),
    ]
    reports = [report(4 * number + index, body, now_s) for index, body in enumerate(bodies, 1)]
    return batch(device, *reports, simulated=True)
