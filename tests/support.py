"""What tests need from outside the project, and small sites to try things on."""

import os
import shutil
from pathlib import Path

import pytest
import shapely

from planner.model.site import Site
from planner.settings.site import Settings

PROJECT = Path(__file__).parent.parent


def unavailable(reason):
    """Skip the test, except in CI, where nothing may be missing."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


def shared(relative):
    path = PROJECT.parent / "shared" / relative
    if not path.exists():
        unavailable(f"needs ../shared/{relative}")
    return path


def program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    if not found:
        unavailable(f"needs the program {name}")
    return found


def wrong_clock(offset):
    """The environment for a process whose clock is out by `offset`, such as +1y."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    if not library:
        unavailable("needs the package libfaketime")
    return {
        "LD_PRELOAD": str(library),
        "FAKETIME": offset,
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",  # or a thread's timed wait lasts as long as the offset
        "PYTHONPATH": str(Path(__file__).with_name("under_faketime")),
    }


CAMERA = {"name": "camera", "sense_m": 30, "radio_m": 45}


def small_site(width_m=100, height_m=60, *, settings=None, **features):
    """A rectangle in local metres. `settings` holds site file tables, and `features` fields of `Site`."""
    tables = {"map": {"file": "map.geojson"}, "coverage": [{"k": 1}], "device": [CAMERA], **(settings or {})}
    return Site(Settings.model_validate(tables), shapely.box(0, 0, width_m, height_m), **features)
