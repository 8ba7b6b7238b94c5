"""A floor small enough to rehearse in a second, and rehearsals of it without a broker."""

import json
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import shapely

from controller.verification.walk import route
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.in_process import in_process
from meshproof.testbed.preparation import copy_site, new_plan, with_timetable
from meshproof.testbed.rehearsal import rehearsal_of
from meshproof.testbed.world.conditions import Conditions
from planner.core.progress import quiet
from planner.formats.site.load import load_site

SITE_FILE = """
name = "Hall"

[map]
file = "hall.geojson"
crs = "local"

[coverage]
fraction = 0.98

[placement]
tolerance_m = 0.5

[[device]]
name = "camera"
sense_m = {sense_m}
radio_m = 20
"""


def write_site(folder, *, gateway=True, more="", sense_m=12):
    shapes = {"area": shapely.box(0, 0, 40, 20), "obstacle": shapely.box(16, 7, 24, 13)}
    shapes |= {"gateway": shapely.Point(8, 10)} if gateway else {}
    features = [
        {"type": "Feature", "properties": {"role": role}, "geometry": shape.__geo_interface__}
        for role, shape in shapes.items()
    ]
    folder.mkdir(exist_ok=True)
    (folder / "hall.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (folder / "site.toml").write_text(SITE_FILE.format(sense_m=sense_m) + more)
    return load_site(folder / "site.toml")


@cache
def hall_plan(**site):
    with TemporaryDirectory() as folder:
        return new_plan(write_site(Path(folder), **site), 0, quiet)


@contextmanager
def quick_rehearsal_of(site, plan, **options):
    """With one try at each route. The others only shorten it, and would take half of the test's time."""
    with (
        patch.object(route, "MOST_TRIES", 1),
        rehearsal_of(site, plan, in_process, source="direct", **options) as rehearsal,
    ):
        yield rehearsal


@contextmanager
def rehearsing(folder, *faults, seed=0, world=None, by_checkpoints=False, **tables):
    """`tables` are as for `write_site`."""
    site = write_site(folder, **tables)
    faults = [Fault.parse(text) for text in faults]
    (folder / "copy").mkdir()
    copy = copy_site(site, folder / "copy", {fault.kind for fault in faults}, quiet)
    plan = with_timetable(hall_plan(**tables), site, copy, seed)
    options = {"faults": faults, "seed": seed, "conditions": Conditions(**world or {})}
    with quick_rehearsal_of(copy, plan, by_checkpoints=by_checkpoints, **options) as rehearsal:
        yield rehearsal
