"""Blank tables for the user's own measurements, with a row for each thing that the site's checks need.

No cell that is to be measured is filled in, since a planned figure that came back would be no evidence.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from controller.verification import Verification
from controller.verification.measurements.deployment import Deployment
from controller.verification.measurements.points import Point, tag_points_of, targets_of
from controller.verification.walk.checkpoints import choose_checkpoints
from meshproof.export.spreadsheets import csv_text
from planner.radio.prediction import anchors_heard

Row = Sequence[object]


def blank_tables(verification: Verification) -> dict[str, str]:
    """By file name. Sightings and anchors are asked only where they are still wanted."""
    deployment = verification.deployment
    tables = {
        "nodes.csv": _nodes(deployment, verification),
        "links.csv": _links(deployment),
        "anchors.csv": _anchors(deployment, _open(tag_points_of(deployment), verification)),
        "sightings.csv": _sightings(verification),
    }
    listed = {name: list(rows) for name, rows in tables.items()}
    return {name: csv_text(_padded(rows)) for name, rows in listed.items() if len(rows) > 1}


def _padded(rows: Sequence[Row]) -> list[Row]:
    return [[*row, *[""] * (len(rows[0]) - len(row))] for row in rows]


def _open(points: Sequence[Point], verification: Verification) -> list[Point]:
    wanted = set(verification.open_points)
    return [point for point in points if point.id in wanted]


def _axes(deployment: Deployment) -> list[str]:
    return ["x", "y"] if deployment.site.frame.is_local else ["latitude", "longitude"]


def _place(deployment: Deployment, xy: tuple[float, float]) -> list[float]:
    frame = deployment.site.frame
    first, second = frame.from_metres(xy)[0].tolist()
    return [round(first, 2), round(second, 2)] if frame.is_local else [round(second, 7), round(first, 7)]


def _nodes(deployment: Deployment, verification: Verification) -> Iterator[Row]:
    plan, axes, checks = deployment.plan, _axes(deployment), verification.by_name
    asked = (
        ([*axes, "accuracy_m"], True),
        (["height_m"], deployment.site.mounts),
        (["sent", "received"], plan.routes),
        (["current_ma"], "endurance" in checks),
        (["power_w"], "lifetime" in checks),
        (["clock_error_s"], plan.schedule or plan.tdma),
        (["late_s"], plan.schedule),
        (["packets", "out_of_slot"], plan.tdma),
    )
    columns = [column for group, is_asked in asked if is_asked for column in group]
    yield ["node", "planned_device", *(f"planned_{axis}" for axis in axes), *columns]
    yield from ([node.id, node.device, *_place(deployment, node.xy)] for node in plan.nodes)


def _links(deployment: Deployment) -> Iterator[Row]:
    has_capacity = deployment.site.settings.network.capacity_kbps is not None
    yield ["from", "to", "sent", "received", "rssi_dbm", *["kbps"] * has_capacity]
    for pair in sorted(deployment.planned_links):
        yield from (pair, pair[::-1])


def _anchors(deployment: Deployment, points: Sequence[Point]) -> Iterator[Row]:
    yield ["place", *_axes(deployment), "anchor", "sent", "received", "rssi_dbm"]
    if not points:
        return
    nodes = deployment.plan.nodes
    heard = anchors_heard(deployment.site, nodes, np.array([point.xy for point in points]))
    for point, row in zip(points, heard, strict=True):
        yield from ([point.id, *_place(deployment, point.xy), nodes[at].id] for at in np.flatnonzero(row))


def _sightings(verification: Verification) -> Iterator[Row]:
    deployment, coverage = verification.deployment, verification.by_name.get("coverage")
    yield ["place", *_axes(deployment), "reported_by"]
    places = {target.xy: target.id for target in _open(targets_of(deployment), verification)}
    if coverage and coverage.verdict != "pass":
        for point in verification.revisit or choose_checkpoints(deployment.site, deployment.plan):
            places.setdefault((point.x_m, point.y_m), f"checkpoint {point.id}")
    yield from ([name, *_place(deployment, xy)] for xy, name in places.items())
