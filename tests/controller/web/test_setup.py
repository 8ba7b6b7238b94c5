"""A controller with no site, its uploads, and the jobs that make files."""

import io
import sys
import zipfile
from contextlib import closing

import pytest
from click.testing import CliRunner

from controller.service.job_kinds import KINDS
from controller.service.site_watch import no_site
from controller.web import jobs_api
from controller.web.app import body_limit
from controller.web.setup import api
from meshproof.cli import main
from planner.formats.site.load import load_site
from planner.formats.site.own_files import uploads_folder
from tests.controller.sites import Bench, put_plan, write_site

MESHPROOF = [sys.executable, "-m", "meshproof"]
FAKE_COMMAND = """
import shutil, sys, time
if sys.argv[1] == "rehearse":
    time.sleep(600)
shutil.copy(sys.argv[3].replace("site.toml", "offer.geojson"), sys.argv[5])
print("{}")
"""


@pytest.fixture
def blank(tmp_path):
    with closing(Bench(no_site(tmp_path / "site.toml"))) as bench:
        yield bench


def upload(bench, name, content=b"map", **headers):
    return bench.client.put(
        "/api/v1/setup/files", query_string={"name": name}, data=content, headers=bench.headers() | headers
    )


def test_with_no_site_it_answers_and_takes_up_the_first_one(blank, tmp_path):
    assert (blank.get("/setup")["has_site"], blank.get("/status")["troubles"]) == (False, [])
    for path, body in (("/jobs", {"kind": "plan"}), ("/setup/prices", None)):
        assert "no site yet" in blank.post(path, body, expect=[409])["error"]

    write_site(tmp_path)
    layout = blank.get("/status")["layout"]
    assert (blank.get("/setup")["has_site"], blank.get("/status")["layout"]) == (True, layout)
    assert "no plan yet" in blank.post("/jobs", {"kind": "sheets"}, expect=[409])["error"]


@pytest.mark.parametrize(
    ("given", "stored"),
    [
        ("../../keys/ca.key", "ca.key"),
        ("C:\\maps\\..\\site.toml", "site.toml"),
        ("..", "map"),
        (".hidden.kml", "hidden.kml"),
        ("nul.gpx", "map-nul.gpx"),
        ('a\0<b>"\n\u202e.osm', "a--b----.osm"),
        ("خريطة 東京 e\u0301.kml", "خريطة 東京 é.kml"),
        ("東" * 300 + ".geojson", "東" * 50 + ".geojson"),
    ],
)
def test_an_upload_lands_among_the_uploads_whatever_its_name(blank, tmp_path, given, stored):
    assert upload(blank, given).json == {"name": stored}
    assert [path.name for path in uploads_folder(tmp_path).iterdir()] == [stored]


def test_an_upload_that_is_refused_says_why_and_replaces_nothing(blank, tmp_path, monkeypatch):
    upload(blank, "a.osm", b"first")
    monkeypatch.setattr(api, "MAP_BYTES", 10**6)
    too_large = upload(blank, "a.osm", bytes(2 * 10**6))
    assert too_large.status_code == 413
    assert too_large.json["error"] == "a.osm: is 2 MB, and a map may be 1 MB; cut it down to the site."
    assert "is empty" in upload(blank, "a.osm", b"").json["error"]
    assert upload(blank, "a.osm", **{"Sec-Fetch-Site": "cross-site"}).status_code == 403
    assert (uploads_folder(tmp_path) / "a.osm").read_bytes() == b"first"


def test_only_the_operator_may_fill_the_memory_with_a_map(blank):
    limits = [
        body_limit(blank.parts.tokens, blank.headers(role)["Authorization"])
        for role in ("installer", "operator")
    ]
    assert limits[0] < 5 * 10**6 < api.MAP_BYTES == limits[1]


def test_serve_starts_no_site_over_a_slip(tmp_path):
    (tmp_path / "plan.geojson").touch()
    for path, words in ((tmp_path / "sight.toml", "no such file"), (tmp_path, "the folder has a plan")):
        result = CliRunner().invoke(main, ["serve", str(path), "--host", "127.0.0.1"])
        assert (result.exit_code, words in result.output) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["plan.geojson"]


@pytest.mark.parametrize("kind", [kind for kind, row in KINDS.items() if not row.program])
def test_every_kind_of_job_is_a_command_that_exists(kind):
    name, *words = KINDS[kind].words.split()
    with main.get_command(None, name).make_context(name, words) as context:
        assert context.params["site_path"].name == "{site}"


def test_cards_are_for_the_operator_alone_and_go_onto_an_sd_card(tmp_path, monkeypatch):
    site = write_site(tmp_path, name='東京 "A"/B')
    put_plan(site)
    drive = tmp_path / "bootfs"
    drive.mkdir()
    for name in ("cmdline.txt", "config.txt"):
        (drive / name).touch()

    with closing(Bench(site, MESHPROOF)) as bench:
        job = bench.job(
            "/jobs", {"kind": "cards", "country": "gb", "wifi": "--help", "wifi_password": "open sesame"}
        )
        assert (job["state"], job["file"]["name"]) == ("done", "東京-A-B-cards.zip")
        address = f"/api/v1/jobs/{job['id']}/file"
        assert bench.client.get(address).status_code == 401
        assert bench.client.get(address, headers=bench.headers("installer")).status_code == 403
        bench.get(f"/jobs/{job['id']}", role="installer", expect=[404])

        cards = zipfile.ZipFile(io.BytesIO(bench.client.get(address, headers=bench.headers()).data))
        assert len({name.split("/")[0] for name in cards.namelist() if name.startswith("pi-")}) == 4
        assert b"open sesame" in cards.read("cards.json")
        kept = b"".join(path.read_bytes() for path in tmp_path.glob(".meshproof-jobs/*/*") if path.is_file())
        assert b"sesame" not in kept

        asked = {"kind": "sd_card", "drive": str(drive)}
        assert "not in this laptop" in bench.post("/jobs", asked, expect=[409])["error"]
        monkeypatch.setattr(jobs_api, "boot_partitions", lambda: [str(drive)])
        assert "3 to go" in bench.job("/jobs", asked)["log"][-1]
        assert (drive / "meshproof/card.env").exists()


def test_a_preview_outlasts_a_restart_unless_the_site_has_changed(tmp_path):
    site = write_site(tmp_path)
    put_plan(site)
    (tmp_path / "offer.geojson").write_bytes(site.plan_path.read_bytes())

    def started():
        return closing(Bench(load_site(tmp_path), [sys.executable, "-c", FAKE_COMMAND]))

    with started() as bench:
        bench.post("/jobs", {"kind": "rehearse"})
        plan = bench.job("/jobs", {"kind": "plan"})
    with started() as bench:
        jobs = bench.get("/jobs")
        assert (jobs["job"]["id"], jobs["job"]["draft"]) == (plan["id"], True)
        assert "was stopped before this ended" in jobs["by_kind"]["rehearse"]["log"][-1]

    write_site(tmp_path, obstacles=())
    with started() as bench:
        assert "has changed" in bench.post(f"/jobs/{plan['id']}/accept", expect=[409])["error"]
