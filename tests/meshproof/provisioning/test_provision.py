import base64
import re

import cv2
import numpy as np
import pytest

from agent.settings import read_identity, read_settings
from controller.credentials import Credentials
from meshproof.provisioning.card import card_files
from meshproof.provisioning.folders import read_folder
from meshproof.provisioning.options import Options
from meshproof.provisioning.partition import device_on
from meshproof.testbed.preparation import new_plan
from planner.core.progress import quiet
from planner.formats.plan.plan_file import write_plan
from tests.agent.vision.red_model import write_model
from tests.controller.sites import put_plan, write_site
from tests.meshproof.provisioning.cards import CMDLINE, WIFI, flashed, provision, try_provision
from tests.point_sites import anchor_site


def open_to_others(site):
    files = [path for path in site.folder.glob("cards/**/*") if path.is_file()]
    return [path.name for path in files if path.stat().st_mode & 0o077]


def test_cards_differ_only_in_who_they_are(site):
    put_plan(site)
    cards = provision(site)
    first, second = (read_folder(card) for card in cards[:2])
    identities = [read_identity(card / "meshproof/identity.json") for card in cards]

    assert len({each.password for each in identities}) == len(cards) == 4
    assert len({each.site_key for each in identities}) == 1
    differing = {name for name in first if first[name] != second[name]}
    own = {f"meshproof/{name}" for name in ("card.env", "card.json", "identity.json")}
    assert differing == {"user-data", "meta-data", *own}


def test_a_site_of_anchors_gets_one_more_card_for_the_tag(tmp_path):
    site = anchor_site(tmp_path)
    plan = new_plan(site, 0, quiet)
    write_plan(plan, site, site.plan_path)

    assert len(provision(site)) == len(plan.nodes) + 1


def test_a_person_model_reaches_each_card_and_later_ones_without_its_source(site, tmp_path_factory):
    model = write_model(tmp_path_factory.mktemp("model") / "red.onnx")
    content = model.read_bytes()
    provision(site, "--count=1", "--person-model", model.parent)
    model.write_text("not a model")
    refused = try_provision(site, "--person-model", model)
    assert (refused.exit_code, "red.onnx: is not an ONNX model" in refused.output) == (2, True)

    for card in provision(site, "--count=2"):
        assert (card / "meshproof/people.onnx").read_bytes() == content
        assert read_settings(card / "meshproof/agent.toml").camera.person_model.name == "people.onnx"
    for card in provision(site, "--person-model=none"):
        assert read_settings(card / "meshproof/agent.toml").camera.person_model is None
        assert not (card / "meshproof/people.onnx").exists()


def test_scripts_from_a_checkout_with_windows_line_ends_reach_the_pi_without_them(tmp_path, monkeypatch):
    (tmp_path / "radio.sh").write_bytes(b"#!/bin/sh\r\nexit\r\n")
    monkeypatch.setattr("meshproof.provisioning.card.DEPLOY", tmp_path)
    credentials = Credentials(tmp_path)
    files = card_files(credentials.identity(*credentials.issue()), credentials.site_id, Options())
    assert files["meshproof/system/opt/meshproof/radio.sh"] == b"#!/bin/sh\nexit\n"


def test_secrets_are_the_owners_alone_and_a_card_holds_only_its_own(site):
    result = try_provision(site, "--count=2", "--mosquitto", *WIFI)
    credentials = Credentials(site.folder)
    own, other = credentials.devices()
    card = b"".join(read_folder(site.folder / "cards" / own.device).values()).decode("latin-1")
    public = result.output + (site.folder / "cards/labels.html").read_text()

    assert own.password in card
    assert not any(
        secret in card for secret in (other.password, credentials.controller_password, "PRIVATE KEY")
    )
    assert not any(secret in public for secret in (own.password, credentials.site_key, WIFI[-1]))
    assert "other users can read a command line" in result.output.lower()
    assert (site.folder / "cards").stat().st_mode & 0o077 == 0
    assert open_to_others(site) == ["labels.html"]


def test_cards_whose_modes_were_lost_in_a_copy_are_made_private_again(site, monkeypatch):
    monkeypatch.setenv("MESHPROOF_WIFI_PASSWORD", "plain-enough")
    provision(site, "--count=1", "--mosquitto", "--wifi=home")
    for path in site.folder.glob("cards/**/*"):
        path.chmod(0o755)
    result = try_provision(site)

    assert open_to_others(site) == ["labels.html"]
    assert "Wi-Fi 'home' with a password" in result.output
    assert "command line" not in result.output


def test_each_label_scans_as_its_device_and_the_sites_name_stays_text(site):
    provision(site, "--count=3")
    sheet = (site.folder / "cards/labels.html").read_text()
    labels = re.findall(r'base64,([^"]+)".*?"code">(\w+)<.*?"device">([\w-]+)<', sheet, re.DOTALL)

    assert len(labels) == 3
    for png, code, device in labels:
        picture = cv2.imdecode(np.frombuffer(base64.b64decode(png), np.uint8), cv2.IMREAD_GRAYSCALE)
        entry = Credentials(site.folder).find(cv2.QRCodeDetectorAruco().detectAndDecode(picture)[0])
        assert (entry.code, entry.device) == (code, device)
    assert "&lt;b&gt;Yard&lt;/b&gt; &amp; co" in sheet


def test_running_again_keeps_credentials_options_and_edits(site):
    first, second = provision(site, "--count=2", "--mount=up", "--broker=laptop:8884")
    identity = (first / "meshproof/identity.json").read_bytes()
    (second / "meshproof/agent.toml").write_text('camera.source = "none"')
    cards = provision(site, "--count=3", "--network=ethernet", "--halt")

    assert (first / "meshproof/identity.json").read_bytes() == identity
    assert read_identity(cards[2] / "meshproof/identity.json").port == 8884
    settings = [read_settings(card / "meshproof/agent.toml") for card in cards]
    assert [(each.camera.mount, each.power.halt) for each in settings] == [
        ("up", True),
        ("down", False),
        ("up", True),
    ]
    assert [path.name for path in first.rglob("*.nmconnection")] == ["meshproof-ethernet.nmconnection"]


def test_each_sd_card_gets_another_device_and_none_is_cloned(site, tmp_path):
    one, two, three = (flashed(tmp_path / name) for name in "abc")
    for partition in (one, two, one):
        provision(site, "--count=2", "--card", partition)
    assert [device_on(one), device_on(two)] == ["pi-0001", "pi-0002"]
    assert (one / "user-data.original").read_bytes() == b"#cloud-config\n"
    assert ((one / "cmdline.txt").read_bytes(), (one / "firstrun.sh").exists()) == (CMDLINE, False)

    assert "two Pis cannot share one" in try_provision(site, "--card", three).output
    provision(site, "--card", three, "--device=pi-0002")
    assert device_on(three) == "pi-0002"


def test_another_sites_sd_card_does_not_clone_the_device_of_the_same_name(site, tmp_path, tmp_path_factory):
    ours, theirs = (flashed(tmp_path / name) for name in "ab")
    provision(write_site(tmp_path_factory.mktemp("other")), "--count=1", "--card", theirs)
    for partition in (ours, theirs):
        provision(site, "--count=2", "--card", partition)

    assert [device_on(ours), device_on(theirs)] == ["pi-0001", "pi-0002"]


def test_a_change_that_leaves_written_sd_cards_behind_is_pointed_out(site, tmp_path):
    provision(site, "--count=2", "--card", flashed(tmp_path / "boot"))

    assert "1 SD card had the options from before" in try_provision(site, "--channel=11").output
    assert "from before" not in try_provision(site, "--channel=11").output
    assert "removes no card" in try_provision(site, "--count=1").output


def test_bookworms_command_line_stays_one_line_however_often_it_is_written(site, tmp_path):
    partition = flashed(tmp_path / "boot", "bookworm")
    for _ in range(2):
        provision(site, "--count=1", "--card", partition)

    (line,) = (partition / "cmdline.txt").read_bytes().splitlines()
    assert line.startswith(CMDLINE.strip() + b" systemd.run=/boot/firmware/firstrun.sh ")
    assert line.count(b"systemd.") == 3
    assert (partition / "firstrun.sh").exists()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        (["--country=Britain"], "two-letter code"),
        (["--channel=14"], "1 to 13"),
        (["--channel=36"], "add --country"),
        (["--network=wifi"], "--wifi NAME"),
        (["--wifi=home", "--wifi-password=short"], "8 to 63"),
        (["--wifi", "x" * 33], "1 to 32"),
        (["--broker=mqtts://laptop"], "HOST:PORT"),
        (["--broker=laptop:70000"], "HOST:PORT"),
        (["--ssh-key", __file__], "not a public key"),
        (["--device=pi-0001"], "add --card"),
    ],
)
def test_a_bad_option_is_explained_before_any_credentials_are_issued(site, options, complaint):
    result = try_provision(site, *options)

    assert result.exit_code == 2
    assert complaint in result.output
    assert Credentials(site.folder).devices() == []


def test_wrong_folders_are_refused_and_left_alone(site, tmp_path, tmp_path_factory):
    provision(site, "--count=1")
    other = write_site(tmp_path_factory.mktemp("other"))
    (booted := flashed(tmp_path / "boot")).joinpath("meshproof").mkdir()

    for result, complaint in [
        (try_provision(other, "--out", tmp_path / "cards"), "another site's cards"),
        (try_provision(site, "--out", site.path), "cannot be used"),
        (try_provision(site, "--card", other.folder), "not a Pi's boot partition"),
        (try_provision(site, "--card", booted), "flash it again"),
    ]:
        assert (result.exit_code, complaint in result.output) == (2, True), result.output
    assert not (other.folder / "meshproof").exists()


def test_a_revoked_gateway_is_succeeded_by_a_card_that_is_not_in_a_pi_yet(site, tmp_path):
    for name in ("first", "second"):
        provision(site, "--count=2", "--gateway", "--card", flashed(tmp_path / name / "boot"))
    Credentials(site.folder).revoke("pi-0001")

    cards = provision(site, "--count=2")[1:]
    gateways = [card.name for card in cards if "GATEWAY=yes" in (card / "meshproof/card.env").read_text()]
    assert gateways == ["pi-0003"]
