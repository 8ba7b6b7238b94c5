"""`export --to pdf`, `export --to handover` and `verify ARCHIVE`, as contractor and customer use them."""

import hashlib
import io
import json
import os
import random
import shutil
import subprocess
import time
import zipfile
from contextlib import closing
from types import SimpleNamespace

import pytest
from click.testing import CliRunner
from pypdf import PdfReader

import meshproof
from meshproof.cli import main
from meshproof.handover import contents, sealing
from meshproof.handover.evidence_files import digest_of
from meshproof.handover.signing import Signer
from tests.controller.phased_field import PhasedField, planned_strip
from tests.controller.recorded_field import MESHPROOF, RecordedField, edit, planned_yard, run

PARTIES = '\n[report]\ncustomer = "Harbour Board"\ncontractor = "Field Works"\n'


def files_in(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return path


def first_page(pdf):
    return " ".join(PdfReader(io.BytesIO(pdf)).pages[0].extract_text().split())


def refusal(path, *options):
    result = run("verify", path, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert result.stderr.startswith(f"Error: {path}")
    return result.stderr


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    """A site that was accepted, and only then given its customer's name."""
    field = RecordedField(planned_yard(tmp_path_factory.mktemp("site"), local=False, scheduled=True)).deploy()
    accepted = field.json("verify")
    field.site.path.write_text(field.site.path.read_text() + PARTIES)

    archive = tmp_path_factory.mktemp("customer") / "handover.zip"
    done = CliRunner().invoke(main, ["export", str(field.site.path), "--to", "handover", "-o", str(archive)])
    assert (accepted["verdict"], done.exit_code) == ("pass", 0), done.output
    assert "accepts nothing" not in done.stderr
    yield SimpleNamespace(
        field=field, accepted=accepted, archive=archive, files=files_in(archive), said=done.stdout
    )
    field.close()


def test_another_laptop_in_another_time_zone_gives_the_same_verdicts(job, tmp_path):
    shutil.copy(job.archive, tmp_path / "from the contractor")
    environment = {**os.environ, "TZ": "Pacific/Kiritimati", "HOME": str(tmp_path)}
    command = [*MESHPROOF, "verify", "from the contractor", "--json"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    again = json.loads(done.stdout)

    assert (done.returncode, again["warnings"]) == (0, [])
    assert all(again[key] == job.accepted[key] for key in ("checks", "scope", "revision", "evidence_sha256"))
    assert (again["archive"]["changed"], again["archive"]["same_verdicts"]) == (False, True)


def test_the_date_makes_no_difference(job, monkeypatch, tmp_path):
    monkeypatch.setattr(time, "time", lambda: 4e9)
    assert meshproof.verify(job.archive)["checks"] == job.accepted["checks"]

    assert run("verify", job.archive, "--out", tmp_path).exit_code == 0
    assert "Harbour Board" in (tmp_path / "report.html").read_text()


def test_the_paper_has_what_the_customer_must_compare(job):
    said, page = run("verify", job.archive).stdout, first_page(job.files["report.pdf"])
    report = json.loads(job.files["report.json"])

    for proof in (report["signer"], report["handover_sha256"]):
        assert (proof in page, proof in said, proof in job.said) == (True, True, True)
    for words in ("Accepted", "Harbour Board", "Field Works", report["evidence_sha256"], report["version"]):
        assert words in page
    assert "simulated" not in page.lower()
    assert run("verify", job.archive, "--signer", report["signer"].lower().replace(" ", "")).exit_code == 0


def test_it_holds_a_map_and_a_bill_and_no_secret(job):
    keys = job.field.folder / "keys"
    credentials = job.field.bench.credentials
    secrets = [credentials.site_key, credentials.controller_password, "PRIVATE KEY", str(job.field.folder)]
    secrets += [each.password for each in credentials.devices()] + [
        each.code for each in credentials.devices()
    ]
    secrets += [
        token["secret"] for token in json.loads((keys / "tokens.json").read_text())["tokens"].values()
    ]
    secrets += [path.read_text().splitlines()[1] for path in keys.glob("*.key")]
    everything = b"".join(job.files.values())
    assert [secret for secret in secrets if secret.encode() in everything] == []

    features = json.loads(job.files["as-built.geojson"])["features"]
    nodes = {each["properties"]["id"] for each in features if each["geometry"]["type"] == "Point"}
    assert nodes == job.field.plan.by_id.keys()
    assert f"microSD card,16 GB or more,{len(nodes)}," in job.files["bill.csv"].decode()


def test_a_new_name_spoils_nothing_and_shows_on_an_earlier_revisions_paper(job, tmp_path):
    edit(job.field.site.path, "Harbour Board", "Port Trust")
    for options in ([], ["--revision", "1"]):
        command = ["export", str(job.field.site.path), "--to", "pdf", "-o", str(tmp_path / "a.pdf"), *options]
        assert CliRunner().invoke(main, command).exit_code == 0
        page = first_page((tmp_path / "a.pdf").read_bytes())
        assert ("Port Trust" in page, job.accepted["evidence_sha256"] in page) == (True, True)
        assert json.loads(job.files["report.json"])["signer"] in page
    assert [each["revision"] for each in job.field.json("revisions")["revisions"]] == [1]


def test_a_paper_that_is_no_acceptance_comes_with_a_warning(tmp_path):
    """The dashboard shows a job's warnings, and would otherwise offer that paper in green."""
    field = RecordedField(planned_yard(tmp_path))
    field.install()
    result = CliRunner().invoke(main, ["export", str(tmp_path), "--to", "pdf", "-o", str(tmp_path / "a.pdf")])
    field.close()

    assert (result.exit_code, (tmp_path / "a.pdf").exists()) == (0, True)
    assert "Warning: This paper accepts nothing" in result.stderr


def test_a_change_to_any_file_is_found_even_with_its_hash_recomputed(job, tmp_path):
    manifest = json.loads(job.files[contents.MANIFEST])
    for name in manifest["sha256"]:
        changed = {**job.files, name: job.files[name] + b" "}
        assert f'changed after it was signed: "{name}" differs' in refusal(
            zipped(tmp_path / "a.zip", changed)
        )

        hashes = {**manifest["sha256"], name: hashlib.sha256(changed[name]).hexdigest()}
        changed[contents.MANIFEST] = json.dumps({**manifest, "sha256": hashes})
        assert "not those that were signed" in refusal(zipped(tmp_path / "a.zip", changed))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"../outside.txt": b"x"}, '"../outside.txt" was added'),
        ({"bill.csv": None}, '"bill.csv" is missing'),
        ({contents.SIGNATURE: None}, "its signature"),
        ({contents.MANIFEST: None}, "no handover archive"),
        ({contents.MANIFEST: b"[" * 100_000}, "cannot be read"),
        ({contents.MANIFEST: b'{"format": 2}'}, "Upgrade meshproof"),
    ],
    ids=["added", "removed", "unsigned", "unlisted", "garbled", "newer"],
)
def test_other_changes_are_named(job, tmp_path, changes, words):
    files = {name: content for name, content in {**job.files, **changes}.items() if content is not None}
    assert words in refusal(zipped(tmp_path / "a.zip", files))
    assert list(tmp_path.parent.rglob("outside.txt")) == []


def signed_afresh(job, folder, changes, with_a_new_report=True):
    files = {
        name: each for name, each in job.files.items() if name not in (contents.MANIFEST, contents.SIGNATURE)
    }
    files, signer = files | changes, Signer(folder)
    if with_a_new_report:
        proofs = {"signer": signer.fingerprint, "handover_sha256": digest_of(files)}
        files["report.json"] = json.dumps(json.loads(files["report.json"]) | proofs).encode()
    (folder / "a.zip").write_bytes(sealing.sealed(files, signer))
    return folder / "a.zip"


def test_another_signer_shows_against_the_paper(job, tmp_path):
    on_paper, cheaper = json.loads(job.files["report.json"])["signer"], {"bill.csv": b"nothing"}
    assert "changed and signed afresh" in refusal(
        signed_afresh(job, tmp_path, cheaper, with_a_new_report=False)
    )

    forged = signed_afresh(job, tmp_path, cheaper)
    assert on_paper not in run("verify", forged).stdout
    assert "changed and signed afresh" in refusal(forged, "--signer", on_paper)


def test_verdicts_come_from_the_evidence_and_not_from_the_report(job, tmp_path):
    field = json.loads(job.files[contents.FIELD]) | {"visits": []}
    result = run("verify", signed_afresh(job, tmp_path, {contents.FIELD: json.dumps(field).encode()}))

    assert result.exit_code == 3
    assert "another verdict for coverage" in result.stderr


@pytest.mark.parametrize("name", contents.EVIDENCE_FILES)
def test_signed_nonsense_is_refused_clearly(job, tmp_path, name):
    refusal(signed_afresh(job, tmp_path, {name: b'{"summaries": 1}'}))


def test_a_broken_file_is_refused_or_still_holds_the_same(job, tmp_path, monkeypatch):
    whole, path, rng = job.archive.read_bytes(), tmp_path / "a.zip", random.Random(0)
    assert "no such archive" in refusal(path)
    for content in (b"", b"name = 1", whole[: len(whole) // 2]):
        path.write_bytes(content)
        assert "cannot be read as a ZIP" in refusal(path)

    # The index is at the end. Some of its bytes, such as a file's date, are no part of any content.
    for place in [*rng.sample(range(len(whole)), 10), *rng.sample(range(len(whole) - 900, len(whole)), 100)]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x41]) + whole[place + 1 :])
        try:
            assert sealing.unsealed(path).files.items() <= job.files.items()
        except meshproof.InputError as error:
            assert str(error).startswith(str(path))

    monkeypatch.setattr(sealing, "LARGEST_BYTES", 1000)
    assert "holds more than" in refusal(job.archive)


def test_no_archive_is_written_that_would_give_other_verdicts(job, tmp_path, monkeypatch):
    monkeypatch.setattr(contents, "SUMMARIES_KEPT", tuple(set(contents.SUMMARIES_KEPT) - {"Links"}))
    result = job.field.command("export", "--to", "handover", "-o", tmp_path / "a.zip", expect=1)

    assert ("another verdict for links" in result.stderr, (tmp_path / "a.zip").exists()) == (True, False)


def test_one_phase_has_papers_of_its_own(tmp_path):
    with closing(PhasedField(planned_strip(tmp_path))) as field:
        field.command("phases", "--crew", "West", "--crew", "East", "--per-day", 2)
        first = field.deploy().json("verify", "--phase", 1)
        command = ["export", str(tmp_path), "--to", "handover", "--phase", "1", "-o", str(tmp_path / "1.zip")]
        assert CliRunner().invoke(main, command).exit_code == 0

        field.deploy().command("verify", "--phase", 1)
        kept = [path.name.rsplit("-", 1)[0] for path in tmp_path.glob("history/*.json")]
        assert kept == ["accepted-phase-1-revision-1"]

    files, title = files_in(tmp_path / "1.zip"), f"Phase 1 of {first['phase']['count']}"
    page = first_page(files["report.pdf"])
    assert meshproof.verify(tmp_path / "1.zip")["checks"] == first["checks"]
    assert f"{title.lower()} accepted" in run("verify", tmp_path / "1.zip").stdout
    assert all(words in page for words in (f"{title} accepted", f"{title} only", "Not yet due", "alone"))
    assert f"microSD card,16 GB or more,{len(first['phase']['nodes'])}," in files["bill.csv"].decode()
