"""A kit of Pis goes on to the next site, and nothing else does."""

import shutil
from contextlib import closing

import pytest
from click.testing import CliRunner

from controller.credentials import Credentials
from meshproof.cli import main
from meshproof.provisioning.folders import read_folder
from tests.controller.service.lab import Lab
from tests.controller.sites import Bench, put_plan, write_site


def new_site(folder):
    folder.mkdir()
    site = write_site(folder)
    put_plan(site)
    return site


def kit(site, earlier):
    return CliRunner().invoke(main, ["kit", str(site.path), "--from", str(earlier)], catch_exceptions=False)


def by_command(earlier, site):
    for _ in range(2):
        assert "the kit's 6 Pis" in kit(site, earlier.path).output


def after_serving(earlier, site):
    with closing(Bench(site)):
        shutil.rmtree(site.folder / "keys")
    by_command(earlier, site)


def by_hand(earlier, site):
    shutil.copytree(earlier.folder / "keys", site.folder / "keys")


@pytest.mark.parametrize("take_kit", [by_command, after_serving, by_hand])
def test_the_same_pis_report_at_the_next_site_with_nothing_of_the_last(tmp_path, take_kit):
    earlier, site = new_site(tmp_path / "first"), new_site(tmp_path / "second")
    with closing(Lab(earlier)) as lab:
        lab.bench.post("/mode", {"mode": "run", "lead_s": 0})
        lab.wait(3)
        old_id, old_phone = lab.bench.get("/status")["site_id"], lab.bench.headers("installer")
        take_kit(earlier, site)
        lab.restart_controller(down_s=25, site=site)  # with reports of the first site still unsent
        lab.wait(5)

        bench, status = lab.bench, lab.bench.get("/status")
        assert {stop["state"] for stop in bench.stops().values()} == {"todo"}
        assert {(pi.agent.config.mode, pi.agent.config.node, pi.agent.unsent) for pi in lab.pis} == {
            ("survey", None, 0)
        }
        assert {each.report.config_id for each in bench.evidence().reports} == {status["phase"]["config_id"]}
        assert bench.store.connection.counts()["earlier_site"] > 0

        assert bench.client.get("/api/v1/stops", headers=old_phone).status_code == 401
        old_page = bench.headers() | {"X-Meshproof-Site": old_id}
        assert bench.client.get("/api/v1/stops", headers=old_page).status_code == 412

        bench.install("n3", 0)
        new_phone = bench.headers("installer")
        lab.restart_controller(down_s=1)
        lab.wait(3)
        assert (lab.bench.get("/status")["site_id"], lab.bench.headers("installer")) == (
            status["site_id"],
            new_phone,
        )
        assert lab.pis[0].agent.config.node == "n3"


def test_keys_that_are_in_use_or_would_be_replaced_by_damaged_ones_are_left_alone(tmp_path):
    earlier, site = new_site(tmp_path / "first"), new_site(tmp_path / "second")
    Credentials(earlier.folder).issue(2)
    credentials = Credentials(site.folder)
    credentials.issue(1)

    def refusal(source):
        result = kit(site, source)
        assert result.exit_code == 2
        return result.output

    with credentials.keyring.lock("serve.lock", wait=False):
        assert "is being served" in refusal(earlier.folder)
    before = read_folder(site.folder / "keys")
    assert "has made cards of its own" in refusal(earlier.folder)
    assert "has no keys" in refusal(tmp_path / "nowhere")
    (earlier.folder / "keys/ca.key").write_text("cut short")
    assert f"{earlier.folder / 'keys'}" in refusal(earlier.folder)
    assert read_folder(site.folder / "keys") == before
