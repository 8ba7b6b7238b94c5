"""Measured links as a NetJSON NetworkGraph, and as a K7 connectivity trace."""

import json
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import NamedTuple

from controller.verification import Verification
from controller.verification.measurements.link_quality import Direction
from meshproof.export.spreadsheets import csv_text
from meshproof.export.words import title_of

K7_COLUMNS = ("datetime", "src", "dst", "channel", "mean_rssi", "pdr", "tx_count")


class Way(NamedTuple):
    sender: str
    receiver: str
    counts: Direction


def measured_ways(verification: Verification) -> Iterator[Way]:
    """Each direction in which probes were sent while the other end listened."""
    for link in verification.links.values():
        ways = Way(link.a, link.b, link.forward), Way(link.b, link.a, link.back)
        yield from (way for way in ways if way.counts.sent)


def netjson(verification: Verification) -> str:
    """The cost is ETX, which exists only for a pair that heard each other both ways."""
    deployment = verification.deployment
    site, plan, evidence = deployment.site, deployment.plan, deployment.evidence
    nodes = []
    for node in plan.nodes:
        x, y = site.frame.from_metres(node.xy)[0].tolist()
        place = {"x_m": x, "y_m": y} if site.frame.is_local else {"location": {"lat": y, "lng": x}}
        nodes.append({"id": node.id, "properties": {"device": node.device, "gateway": node.gateway, **place}})

    links = [
        {
            "source": link.a,
            "target": link.b,
            "cost": round(1 / (link.forward.delivery * link.back.delivery), 4),
            "properties": {
                "state": link.state,
                "planned": link.planned,
                "distance_m": round(link.distance_m, 2),
                "forward": vars(link.forward),
                "back": vars(link.back),
            },
        }
        for link in verification.links.values()
        if link.forward.delivery and link.back.delivery
    ]
    graph = {
        "type": "NetworkGraph",
        "protocol": "meshproof",
        "version": "1",
        "metric": "ETX",
        "label": title_of(site, plan) + (", simulated" if evidence.simulated else ""),
        "simulated": evidence.simulated,
        "nodes": nodes,
        "links": links,
    }
    return json.dumps(graph, indent=2, allow_nan=False) + "\n"


def k7(verification: Verification, channel: int) -> str:
    """A line of JSON and then CSV. Simulators want nodes numbered from 0, so the header lists their ids."""
    deployment = verification.deployment
    numbers = {node.id: number for number, node in enumerate(deployment.plan.nodes)}
    surveys = deployment.probing_windows() or deployment.runs()
    start = _date(surveys[0].start_s)
    header = {
        "location": deployment.site.name,
        "start_date": start,
        "stop_date": _date(surveys[-1].end_s),
        "node_count": len(numbers),
        "channels": [channel],
        "node_ids": list(numbers),
        "simulated": deployment.evidence.simulated,
    }

    rows = []
    for sender, receiver, counts in measured_ways(verification):
        rssi_dbm = None if counts.rssi_dbm is None else round(counts.rssi_dbm, 2)
        delivery = round(counts.received / counts.sent, 4)
        rows.append([start, numbers[sender], numbers[receiver], channel, rssi_dbm, delivery, counts.sent])
    return json.dumps(header) + "\n" + csv_text([K7_COLUMNS, *rows], "\n")


def _date(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%dT%H:%M:%S.%f")
