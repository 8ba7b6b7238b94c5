"""Kills, partitions, a full disk and a clock that jumps: real processes, on both brokers."""

import os
import random
import subprocess
import sys

import pytest

from tests.agent.hosts import Hosts
from tests.controller.serving import DEADLINE_S, wait_for
from tests.controller.sites import batch, report
from tests.hardening.field import BROKERS, Field, field_and_other_host
from tests.hardening.storm import FAULTS, storm
from tests.support import PROJECT

BOTH_BROKERS = pytest.mark.parametrize("broker", BROKERS)
MOVABLE_CLOCK = """
import pathlib, time
real, offset = time.time, pathlib.Path(__file__).with_name("offset")
time.time = lambda: real() + int(offset.readlink().name)
"""


def assert_all_stored_once(audit):
    assert audit["entered"] > 0
    assert {fault: audit[fault] for fault in FAULTS} == dict.fromkeys(FAULTS, 0)


@BOTH_BROKERS
def test_every_report_is_stored_once_whatever_is_killed(tmp_path, broker):
    victims = ["agent", "broker and its store", "controller", "agent"]
    with Field.small(tmp_path, broker, 2) as field:
        assert_all_stored_once(storm(field.start(), victims, random.Random(0)))


@BOTH_BROKERS
def test_a_partition_only_delays_reports_even_if_the_brokers_store_is_wiped_meanwhile(tmp_path, broker):
    with field_and_other_host(tmp_path, broker, 2) as (field, laptop, pi):
        early, late = field.credentials.devices()
        with laptop.entered():
            field.report_often()
        field.start_agent(early, pi=pi)
        wait_for(field.total)

        laptop.sh("ip link set eth0 down")
        field.wipe_store()
        field.start_agent(late, pi=pi)
        wait_for(lambda: len({device for device, *_ in field.entered()}) == 2)
        wait_for(lambda: len(field.entered() - field.stored().keys()) > 30)
        assert {device for device, *_ in field.stored()} == {early.device}

        laptop.sh("ip link set eth0 up")
        assert_all_stored_once(field.audit())


@BOTH_BROKERS
def test_a_full_disk_is_explained_and_once_it_has_room_nothing_is_missing(broker):
    with Hosts() as hosts:
        laptop = hosts.add()
        laptop.sh("mkdir /run/disk; mount -t tmpfs -o size=8m tmpfs /run/disk")
        trial = [sys.executable, "-m", "tests.hardening.full_disk", "/run/disk", broker]
        subprocess.run(
            laptop.command("env", f"PYTHONPATH={PROJECT}", *trial), check=True, timeout=2 * DEADLINE_S
        )


@BOTH_BROKERS
def test_a_clock_that_jumps_is_named_and_the_record_stays_in_order(tmp_path, monkeypatch, broker):
    def set_clock(offset_s):
        (tmp_path / "next").symlink_to(str(offset_s))
        (tmp_path / "next").replace(tmp_path / "offset")

    def work(sequence):
        field.served.post("/mode", {"mode": "survey"})
        with field.served.pi(entry) as pi:
            pi.deliver(batch(entry.device, report(sequence)))
        return " ".join(field.served.get("/status")["troubles"])

    set_clock(0)
    (tmp_path / "sitecustomize.py").write_text(MOVABLE_CLOCK)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    with Field.small(tmp_path, broker, 1) as field:
        (entry,) = field.start().credentials.devices()
        assert work(1) == ""
        set_clock(90 * 86_400)  # past the tokens' expiry
        assert "clock is 7,776,000 s ahead of the site's" in work(2)
        wait_for(lambda: "as after a jump" in field.served.log.read_text())
        set_clock(-3600)
        assert "clock is 3,600 s behind the site's" in work(3)
        field.kill_controller()
        assert "behind the site's" in work(4)

        for query in ("select received_s from reports order by id", "select start_s from phases order by id"):
            times_s = [time_s for (time_s,) in field.rows(query)]
            assert times_s == sorted(times_s)
            assert 0 < times_s[-1] - times_s[0] < 1000
