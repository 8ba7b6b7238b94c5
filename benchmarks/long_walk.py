"""`meshproof verify` after a full walk past 225 simulated cameras, which all report all the while.

python -m benchmarks.long_walk [PEOPLE_A_HECTARE]

The peer is pydantic reading the same reports from JSON, once.
"""

import sys
import tempfile
import time
from pathlib import Path

import shapely

from agent.protocol import Report
from benchmarks.verifying import measured
from controller.verification.walk.route import first_walk
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from tests.controller.depot import Depot, planned
from tests.controller.evidence_maker import START_S
from tests.controller.sites import Bench, write_site

SIDE, STEP_M = 15, 50
TABLES = {"k = 1": "k = 2", "0.99": "0.95", "sense_m = 45": "sense_m = 55", "radio_m = 50": "radio_m = 80"}


def large_depot(folder):
    """A camera at each crossing of the lanes, with a shed in every third block."""
    places = [(STEP_M * (x + 0.5), STEP_M * (y + 0.5)) for x in range(SIDE) for y in range(SIDE)]
    sheds = [shapely.box(x + 17, y + 19, x + 33, y + 31) for x, y in places[:-SIDE:3]]
    area = shapely.box(0, 0, SIDE * STEP_M, SIDE * STEP_M)
    path = write_site(folder, local=True, tolerance_m=2.5, obstacles=sheds, area=area, gateway=places[0]).path
    for old, new in TABLES.items():
        path.write_text(path.read_text().replace(old, new))

    site, plan = planned(load_site(path), places[1:])
    write_plan(plan, site, site.plan_path)
    return site, plan


def install(bench, field):
    bench.pis += bench.credentials.issue(len(field.plan.nodes) - len(bench.pis))
    field.install()
    for pi, each in enumerate(field.installations):
        bench.install(each.node, pi, position=vars(each.position))
        field.device[each.node] = bench.pis[pi].device
    bench.controller.set_mode("survey", lead_s=0)


def store_reports(bench, field):
    """Gives the peer's seconds, and the number of detections."""
    texts = [each.report.model_dump_json() for each in field.reports]
    start_s = time.process_time()
    for text in texts:
        Report.model_validate_json(text)
    peer_s = time.process_time() - start_s

    with bench.store.connection.writing():
        for each, text in zip(field.reports, texts, strict=True):
            bench.store.reports.add(each.device, each.stream, [each.report], each.received_s, [text])
    detections = sum(len(getattr(each.report.body, "detections", ())) for each in field.reports)
    field.reports.clear()
    return peer_s, detections


def main(folder, people_a_hectare):
    site, plan = large_depot(folder)
    bench = Bench(site, now_s=START_S - 300)
    field = Depot(site, plan, people_a_hectare=people_a_hectare, all_report=True)
    bench.store.mark_simulated()
    install(bench, field)

    stored = []
    for leg in first_walk(site, plan):
        field.walk_legs([leg])
        stored.append(store_reports(bench, field))
        bench.now_s = field.now_s
        while field.walks:
            bench.act("walk", fixes=[fix._asdict() for fix in field.walks.pop(0).fixes])
    field.survey()
    stored.append(store_reports(bench, field))
    bench.close()

    peer_s, detections = map(sum, zip(*stored, strict=True))
    print(f"Simulated: a walk of {sum(field.walked_s) / 60:.0f} min, and {detections:,} detections.")
    print(f"The peer takes {peer_s:.0f} s of processor time.")
    measured("as the reports came", "meshproof", "verify", "--json", folder)
    measured("with the hours summarised, as under serve", "meshproof", "verify", "--json", folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), float(sys.argv[1]) if sys.argv[1:] else 0.5)
