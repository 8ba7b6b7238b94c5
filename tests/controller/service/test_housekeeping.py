"""The controller compacts its record, and warns before the disk is full."""

import shutil
import sys
import time
from types import SimpleNamespace

import pytest

from controller.service import housekeeping
from controller.service.housekeeping import Housekeeper
from controller.store import Store
from controller.store.compaction import KEPT_PLAIN, WORTH_COMPACTING
from controller.store.room import PACKED_SHARE, ROW_BYTES, hours_of_room
from tests.controller.serving import Served, wait_for
from tests.controller.sites import put_plan, report, write_site

HOUR_S = 3600


@pytest.fixture
def reporting(bench, monkeypatch):
    """Ten minutes of a report a second. The function returned sets the disk's room, in hours of that."""
    monkeypatch.setattr(housekeeping, "LOOK_EVERY_S", 0)
    with bench.store.connection.writing():
        for sequence in range(1, 601):
            bench.now_s += 1
            bench.store.reports.add("pi-0001", "stream", [report(sequence, time_s=bench.now_s)], bench.now_s)
    an_hour = HOUR_S * (len(report(1).model_dump_json()) + ROW_BYTES)

    def leave_room(hours):
        monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=hours * an_hour))

    return leave_room


def test_the_dashboard_warns_over_a_day_before_the_disk_is_full_and_stops_when_there_is_room(
    bench, reporting
):
    def troubles_with_room_for(hours):
        reporting(1 + hours * PACKED_SHARE)
        bench.controller.housekeeper.tend(bench.site)
        return [each for each in bench.get("/status")["troubles"] if "disk" in each]

    assert troubles_with_room_for(40) == []
    (warning,) = troubles_with_room_for(26)
    assert "will be full in about 26 hours" in warning
    assert troubles_with_room_for(40) == []


def test_a_record_that_gains_nothing_fills_no_disk(bench, reporting):
    reporting(5)
    assert hours_of_room(bench.store) < 24
    bench.now_s += 24 * HOUR_S
    assert hours_of_room(bench.store) > 1000


def test_when_compacting_fails_it_says_why_and_expects_the_disk_to_fill_sooner(bench, reporting, monkeypatch):
    reporting(12)
    monkeypatch.setattr(housekeeping, "WORTH_COMPACTING", 100)
    keeper = Housekeeper(bench.store, [sys.executable, "-c", "exit('No room.')"])
    wait_for(lambda: keeper.tend(bench.site) or keeper.troubles())

    failed, disk = keeper.troubles()
    assert failed == "`meshproof compact` failed, and is tried each hour. No room."
    assert "in about 12 hours" in disk


def test_a_real_controller_compacts_the_hours_that_are_over(tmp_path):
    site, made_s = write_site(tmp_path), time.time() - 3 * HOUR_S
    put_plan(site)
    with Store(tmp_path) as store:
        for device, count in [("pi-0001", WORTH_COMPACTING - KEPT_PLAIN + 1), ("pi-0002", KEPT_PLAIN)]:
            reports = [report(sequence + 1, time_s=made_s) for sequence in range(count)]
            store.reports.add(device, "stream", reports, made_s)

        with Served(site) as served:
            wait_for(lambda: store.reports.plain_count() == KEPT_PLAIN)
            assert served.get("/status")["reports"] == WORTH_COMPACTING + 1
        assert len(store.reports.all(store.extent())) == WORTH_COMPACTING + 1
