"""The files that the first release wrote, laid out again as they were on its user's laptop.

Never edit what is in `release_1`: a later release gets a folder of its own. No secret is committed. Each
stands there as "SECRET", and is made up here without any of today's code.
"""

import gzip
import json
import secrets
import shutil
import sqlite3
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

RELEASE = Path(__file__).with_name("release_1")
FINISHED = RELEASE / "finished"
CARD = Path("crate/pi-0002/meshproof")


def read_json(path):
    return json.loads(path.read_text())


def holds(newer, older):
    """Whether `newer` says all that `older` does. Fields may have been added."""
    if isinstance(older, dict):
        return all(name in newer and holds(newer[name], value) for name, value in older.items())
    if isinstance(older, list):
        return len(newer) == len(older) and all(map(holds, newer, older))
    return newer == older


def verdicts_in(report):
    checks = {check["name"]: [check["verdict"], check["nodes"]] for check in report["checks"]}
    return {"revision": report["revision"], "verdict": report["verdict"], "checks": checks}


def restore_database(path, dump):
    with closing(sqlite3.connect(path)) as database:
        database.execute("pragma journal_mode = wal")
        database.executescript(dump)


def lay_out_finished_site(folder):
    """Two revisions, a record that passes, keys, a crate of cards, and one Pi's unsent reports."""
    shutil.copytree(FINISHED, folder, dirs_exist_ok=True)
    restore_database(
        folder / "meshproof.db", gzip.decompress((folder / "meshproof.sql.gz").read_bytes()).decode()
    )
    restore_database(folder / "agent-state/outbox.db", (folder / "agent-state/outbox.sql").read_text())
    _write_keys(folder)
    _write_identity(folder)


def lay_out_site_before_installation(folder):
    lay_out_finished_site(folder)
    shutil.copy(folder / "plan-revision-1.geojson", folder / "plan.geojson")
    for name in ("meshproof.db", "report.json", "report-revision-1.json"):
        (folder / name).unlink()


def _write_keys(folder):
    keys = folder / "keys"
    for path in keys.glob("*.json"):
        first, *rest = path.read_text().split("SECRET")
        path.write_text(first + "".join(secrets.token_hex(20) + part for part in rest))

    key = ec.generate_private_key(ec.SECP256R1())
    pem = serialization.Encoding.PEM
    (keys / "ca.pem").write_bytes(_authority(key, read_json(keys / "site.json")["site_id"]).public_bytes(pem))
    (keys / "ca.key").write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    )


def _authority(key, site_id):
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, f"meshproof site {site_id}")])
    always = datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, tzinfo=UTC)
    domains = ("localhost", "local", "internal", "lan", "home.arpa", "test")
    usage = x509.KeyUsage(
        digital_signature=True,
        key_cert_sign=True,
        crl_sign=True,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), *always)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.NameConstraints([x509.DNSName(each) for each in domains], None), critical=True)
        .sign(key, hashes.SHA256())
    )


def _write_identity(folder):
    path = folder / CARD / "identity.json"
    identity = read_json(path)
    passwords = {
        each["device"]: each["password"] for each in read_json(folder / "keys/devices.json")["devices"]
    }

    identity["password"] = passwords[identity["device"]]
    identity["site_key"] = read_json(folder / "keys/site.json")["site_key"]
    identity["ca_pem"] = (folder / "keys/ca.pem").read_text()
    path.write_text(json.dumps(identity, indent=1))
