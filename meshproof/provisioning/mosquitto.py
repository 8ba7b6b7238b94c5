"""A site's configuration for Mosquitto, for those who run their own broker."""

import base64
import hashlib
import secrets

from controller.credentials import CONTROLLER_USER, Credentials, alert_reader
from meshproof.provisioning.card import DEPLOY
from meshproof.provisioning.folders import read_folder
from meshproof.provisioning.options import Options

ITERATIONS = 101  # Mosquitto's own; the passwords are long and random


def mosquitto_files(credentials: Credentials, options: Options) -> dict[str, bytes]:
    files = read_folder(DEPLOY / "mosquitto")
    files["mosquitto.conf"] = files["mosquitto.conf"].replace(b"listener 8883", b"listener %d" % options.port)

    certificate, key = credentials.broker_certificate(options.hosts)
    passwords = {
        CONTROLLER_USER: credentials.controller_password,
        alert_reader.USER: credentials.alert_reader.issue(),
    }
    passwords |= {entry.device: entry.password for entry in credentials.devices()}
    return files | {
        "broker.pem": certificate.read_bytes(),
        "broker.key": key.read_bytes(),
        "passwords": "".join(
            f"{user}:{_hashed(password)}\n" for user, password in passwords.items()
        ).encode(),
    }


def _hashed(password: str) -> str:
    salt = secrets.token_bytes(12)
    digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, ITERATIONS)
    return f"$7${ITERATIONS}${base64.b64encode(salt).decode()}${base64.b64encode(digest).decode()}"
