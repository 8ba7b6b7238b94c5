"""The hours that each battery pack has left."""

from contextlib import closing

from pytest import approx

from agent.protocol import Status
from planner import planning
from planner.formats.plan.plan_file import write_plan
from planner.formats.site.load import load_site
from tests.controller.sites import Bench, put_plan, report, write_site

ENERGY = "[device.energy]\nidle_w = 1\ncamera_w = 2\nsend_share = 0\nbattery_wh = 60\n[schedule]\nslots = 2\n"
HOUR_S = 3600


def site_on_packs(folder):
    """A pack lasts 20 h awake, and 30 h in a run."""
    path = write_site(folder).path
    path.write_text(path.read_text() + ENERGY)
    site = load_site(path)
    write_plan(planning.schedule(site, put_plan(site), effort=1), site, site.plan_path)
    return site


def hours_left(bench):
    return {pack["node"]: pack["hours_left"] for pack in bench.get("/packs")["packs"]}


def test_a_pack_drains_faster_in_a_survey_is_full_after_a_swap_and_a_restart_forgets_neither(tmp_path):
    site = site_on_packs(tmp_path)
    with closing(Bench(site)) as bench:
        bench.install("n1", 1)
        bench.install("n2", 2)
        bench.now_s += 5 * HOUR_S
        assert hours_left(bench) == {"n1": approx(15, abs=0.01), "n2": approx(15, abs=0.01), "n3": None}

        bench.post("/mode", {"mode": "run", "lead_s": 0})
        bench.now_s += 10 * HOUR_S
        bench.act("note", node="n1", text="New pack", pack_swapped=True)
        bench.act("note", node="n2", text="Looks fine")
        now_s = bench.now_s

    with closing(Bench(site, now_s=now_s + 2 * HOUR_S)) as bench:
        assert list(hours_left(bench).items())[:2] == [
            ("n2", approx(10.5, abs=0.05)),
            ("n1", approx(28, abs=0.05)),
        ]
        bench.now_s += 20 * HOUR_S
        assert hours_left(bench)["n2"] == 0


def test_a_gauge_overrules_the_plan(tmp_path):
    with closing(Bench(site_on_packs(tmp_path))) as bench:
        bench.install("n1", 1)
        status = report(1, Status(camera="ok", battery_fraction=0.25), bench.now_s)
        bench.controller.live.note_report(bench.pis[1].device, status, bench.now_s)
        assert bench.get("/packs")["packs"][0] == {
            "node": "n1",
            "planned_hours": 30,
            "hours_left": 5,
            "by_gauge": True,
            "charge": 0.25,
        }
