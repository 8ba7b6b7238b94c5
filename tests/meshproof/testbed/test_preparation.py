"""What comes before a rehearsal: its folder, its copy of the site, its plan, its faults and its limits."""

import math
import subprocess
import sys
from dataclasses import replace

import pytest

from meshproof.cli.recorded import own_plan
from meshproof.testbed.faults.kinds import Fault
from meshproof.testbed.preparation import copy_site, plan_to_rehearse
from meshproof.testbed.workspace import Workspace
from planner.core.errors import InputError
from planner.formats.plan.plan_file import write_plan
from tests.meshproof.testbed.sites import hall_plan, write_site


def files_in(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("[!.]*") if path.is_file())


def test_a_second_run_clears_its_own_files_and_no_others(tmp_path):
    first = Workspace(tmp_path)
    with first.claimed():
        first.publish("report-before.html", b"old")
        (first.site_folder / "meshproof.db").write_text("old")
    for name in ("site.toml", "meshproof.db", "simulated-site/notes.txt"):
        (tmp_path / name).write_text("mine")

    with Workspace(tmp_path).claimed():
        assert files_in(tmp_path) == ["meshproof.db", "simulated-site/notes.txt", "site.toml"]


@pytest.mark.parametrize("name", ["report.json", "truth.json", "simulated-site/site.toml"])
def test_a_file_of_the_users_is_never_replaced(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="another folder"), Workspace(tmp_path).claimed():
        pass
    assert (tmp_path / name).read_text() == "mine"


def test_a_real_report_written_over_a_rehearsals_is_kept(tmp_path):
    workspace = Workspace(tmp_path)
    with workspace.claimed():
        workspace.publish("report.html", b"simulated")
    (tmp_path / "report.html").write_text("real")

    with pytest.raises(InputError, match=r"report\.html"), Workspace(tmp_path).claimed():
        pass


def test_a_folder_in_use_and_a_file_in_its_place_are_refused(tmp_path):
    with (
        Workspace(tmp_path).claimed(),
        pytest.raises(InputError, match="running"),
        Workspace(tmp_path).claimed(),
    ):
        pass

    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot be used"), Workspace(tmp_path / "file").claimed():
        pass


def test_the_copy_gains_only_what_its_faults_need_and_says_so(tmp_path):
    site, said = write_site(tmp_path / "site", more="[device.energy]\nidle_w = 4\n"), []
    plain = copy_site(site, tmp_path, ["dead-node"], said.append)
    assert plain.settings.model_copy(update={"map": site.settings.map}) == site.settings
    assert not said

    settings = copy_site(site, tmp_path, ["overslept", "wrong-slot", "weak-battery"], said.append).settings
    energy = settings.devices[0].energy
    assert (settings.schedule.awake, bool(settings.tdma), energy.idle_w, energy.battery_wh) == (
        3,
        True,
        4,
        40,
    )
    assert [note.split(",")[0] for note in said] == ["For overslept", "For wrong-slot", "For weak-battery"]


def test_the_sites_own_plan_is_rehearsed_only_if_it_holds(tmp_path):
    site, said = write_site(tmp_path / "site"), []
    copy = copy_site(site, tmp_path, ["overslept"], said.append)
    own = replace(hall_plan(), method="by hand")

    write_plan(own, site, site.plan_path)
    plan, notice = plan_to_rehearse(site, copy, lambda: own_plan(site), 1, said.append)
    assert "with a schedule, frame or batteries" in notice
    assert (plan.method, plan.by_id.keys(), plan.schedule.slots) == ("by hand", own.by_id.keys(), 4)

    write_plan(replace(own, nodes=own.gateways, links=(), routes=()), site, site.plan_path)
    plan, notice = plan_to_rehearse(site, copy, lambda: own_plan(site), 1, said.append)
    assert plan.method == "auto"
    assert notice.startswith("Another plan was rehearsed, and not plan.geojson, which does not hold.")
    assert any("does not hold" in line for line in said)


def test_a_fault_has_its_usual_size_unless_given_one():
    assert Fault.parse("dead-node") == Fault("dead-node", math.inf)
    assert Fault.parse("blocked-view=45") == Fault("blocked-view", 45)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("dead-nod", 'mean "dead-node"'),
        ("overslept=2", "at most 1"),
        ("misplaced=far", "metres"),
        ("no-walk=", "above 0"),
    ],
)
def test_a_mistyped_fault_is_explained(text, says):
    with pytest.raises(InputError, match=says):
        Fault.parse(text)


def test_the_limit_on_open_files_is_raised_as_far_as_it_may_be():
    script = """
import resource
from meshproof.testbed.crew.crate import allow_open_files
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 1024))
allow_open_files(200)
print(resource.getrlimit(resource.RLIMIT_NOFILE)[0])
allow_open_files(500)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "800\n"
    assert "takes 1700 open files, and the limit here is 1024" in done.stderr
