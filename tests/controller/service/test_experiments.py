"""Named surveys and runs, with real agents in virtual time."""

from contextlib import closing

import pytest

from agent.version import running_version
from controller.store.record_files import RecordError
from tests.controller.service.lab import Lab
from tests.controller.sites import PLACES, put_plan, write_site

PIS = ("pi-0001", "pi-0002")


@pytest.fixture
def lab(tmp_path):
    site = write_site(tmp_path)
    put_plan(site)
    with closing(Lab(site)) as lab:
        yield lab


def powers(lab):
    return [pi.radio.power_dbm for pi in lab.pis]


def test_a_survey_is_stored_with_its_settings_and_versions_and_everything_is_put_back(lab):
    lab.bench.post("/mode", {"mode": "run", "lead_s": 0, "report_interval_s": 7})
    assert lab.start(tx_dbm=5, report_interval_s=4)["stage"] == "waiting"
    lab.wait(20)
    during = lab.bench.get("/runs/trial")
    assert (during["stage"], during["not_heard"], powers(lab)) == ("measuring", [], [5, 5])

    run = lab.finish()
    assert (run["ending"], run["problems"], run["end_s"] - run["start_s"]) == ("completed", {}, 30)
    assert run["versions"] == dict.fromkeys(PIS, running_version())
    assert run["settings"].items() >= {"tx_dbm": 5, "report_interval_s": 4, "probe_interval_s": 1}.items()
    assert run["settings"]["nodes"] == {"pi-0001": "n1", "pi-0002": "n2"}
    assert powers(lab) == [20, 20]
    assert {(pi.agent.config.mode, pi.agent.config.report_interval_s) for pi in lab.pis} == {("run", 7)}


@pytest.mark.parametrize("fields", [{"mode": "run"}, {"tx_dbm": 0, "duration_s": 3}])
def test_a_run_completes_and_so_does_a_survey_shorter_than_a_report(lab, fields):
    lab.start(**fields)
    run = lab.finish()
    assert (run["ending"], run["problems"], lab.bench.controller.order.mode) == ("completed", {}, "survey")


def test_a_pi_that_the_low_power_cuts_off_comes_back_by_itself_with_its_reports(lab):
    lab.pis[1].needs_dbm = 10
    lab.start(tx_dbm=5)
    lab.wait(25)
    assert not lab.pis[1].uplink.connected

    run = lab.finish()
    assert (run["ending"], powers(lab)) == ("completed", [20, 20])


def test_a_controller_that_restarts_goes_on_with_the_run(lab):
    lab.start(tx_dbm=5)
    lab.wait(10)
    lab.restart_controller(down_s=5)
    lab.wait(2)
    assert (lab.bench.get("/runs/trial")["stage"], powers(lab)) == ("measuring", [5, 5])

    lab.wait(40, served=False)
    assert powers(lab) == [20, 20]
    lab.restart_controller(down_s=200)
    run = lab.finish()
    assert (run["ending"], run["end_s"] - run["start_s"]) == ("completed", 30)
    assert lab.bench.controller.order.tx_dbm is None


def switch_off(lab, pi):
    pi.is_on = False


def die_midway(lab, pi):
    lab.wait(10)
    pi.is_on = False


def join_late(lab, pi):
    pi.is_on = False
    lab.wait(25)
    pi.is_on = True


def stall(lab, pi):
    lab.wait(5)
    join_late(lab, pi)


def reboot(lab, pi):
    lab.wait(10)
    pi.reboot()


def keep_full_power(lab, pi):
    pi.radio.set_power = lambda tx_dbm: None


def say_no_power(lab, pi):
    pi.radio.tx_dbm = lambda: None


def lose_the_radio(lab, pi):
    pi.radio.send = lambda payload: False


def lose_the_time(lab, pi):
    pi.clock.synced = False


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        (switch_off, "No report of its taking part"),
        (die_midway, "before the end"),
        (join_late, "s late"),
        (stall, "made no report for"),
        (reboot, "restarted"),
        (keep_full_power, "sent at 20 dBm, and not 5"),
        (say_no_power, "has not confirmed"),
        (lose_the_radio, "sent no probes"),
        (lose_the_time, "clock was not set"),
    ],
)
def test_a_pi_that_did_not_do_as_asked_makes_it_incomplete(lab, fault, words):
    lab.start(tx_dbm=5, duration_s=36, wait_s=5)
    fault(lab, lab.pis[1])
    run = lab.finish()

    assert (run["ending"], list(run["problems"])) == ("incomplete", ["pi-0002"])
    assert words in " ".join(run["problems"]["pi-0002"])


def test_stopping_keeps_what_was_measured_and_puts_the_power_back(lab):
    lab.start(tx_dbm=5, duration_s=600)
    lab.wait(18)
    run = lab.bench.post("/runs/trial/stop")
    lab.wait(2)

    assert (run["ending"], run["end_s"] - run["start_s"], powers(lab)) == ("stopped", 15, [20, 20])
    assert lab.bench.post("/runs/trial/stop")["end_s"] == run["end_s"]


def test_a_new_plan_cuts_it_short(lab):
    lab.start(tx_dbm=5, report_interval_s=2)
    lab.wait(8)
    put_plan(lab.bench.site, PLACES | {"n4": (0, -20)})
    lab.bench.controller.refresh()

    assert lab.finish()["ending"] == "replaced"
    lab.wait(2)
    assert (powers(lab), lab.bench.controller.order.report_interval_s) == ([20, 20], 10)


def test_one_whose_order_could_not_be_stored_does_not_block_the_next(lab, monkeypatch):
    def refuse(*order):
        raise RecordError("The disk is full.")

    with monkeypatch.context() as patch:
        patch.setattr(lab.bench.store.orders, "add", refuse)
        lab.start(expect=(503,))
    lab.start("next")
    assert [run["ending"] for run in lab.bench.get("/runs")["runs"]] == ["interrupted", None]


def test_what_would_spoil_a_run_is_refused_and_changes_nothing(lab):
    lab.start(duration_s=5)
    order = lab.bench.controller.order
    assert "trial is under way" in lab.start("other", expect=(409,))["error"]
    lab.bench.post("/mode", {"mode": "run"}, expect=(409,))
    lab.bench.post("/updates", {"offers": [{"order": "{}", "signature": ""}]}, expect=(409,))
    assert lab.bench.controller.order == order

    lab.finish()
    order = lab.bench.controller.order
    assert "already" in lab.start(expect=(400,))["error"]
    for wrong in ({"name": "../a b"}, {"duration_s": 0}, {"tx_dbm": 500}, {"mode": "run", "tx_dbm": 5}):
        lab.start(**{"name": "other", **wrong}, expect=(400,))
    assert "did you mean" in lab.bench.get("/runs/trail", expect=(404,))["error"]
    lab.bench.get("/runs", role="installer", expect=(403,))
    assert (lab.bench.controller.order, len(lab.bench.get("/runs")["runs"])) == (order, 1)


def test_on_a_bench_with_no_plan_it_takes_the_pis_that_are_heard(tmp_path):
    with closing(Lab(write_site(tmp_path), nodes=())) as lab:
        assert "No Pi is paired or heard" in lab.start(expect=(409,))["error"]
    with closing(Lab(write_site(tmp_path), nodes=(None, None))) as lab:
        assert "no plan" in lab.start(mode="run", expect=(409,))["error"]
        lab.start(duration_s=5)
        run = lab.finish()
    assert (run["ending"], run["settings"]["nodes"]) == ("completed", dict.fromkeys(PIS))
