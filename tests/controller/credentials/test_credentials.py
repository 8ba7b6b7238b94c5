"""The site's keys, and what agents do with them."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime

import pytest
from cryptography import x509
from cryptography.x509.verification import PolicyBuilder, Store, VerificationError

from agent import protocol
from controller.broker.address import BrokerAddress
from controller.broker.locator import Locator
from controller.credentials import BROKER_NAME, Credentials, authority
from planner.core.errors import InputError


def verify(credentials, paths, name, when=None):
    builder = (
        PolicyBuilder().store(Store([credentials.authority.certificate])).time(when or datetime.now(UTC))
    )
    certificate = x509.load_pem_x509_certificate(paths[0].read_bytes())
    return builder.build_server_verifier(x509.DNSName(name)).verify(certificate, [])


def test_the_brokers_certificate_holds_for_a_pi_whose_clock_is_in_the_past(tmp_path):
    credentials = Credentials(tmp_path)
    assert verify(
        credentials, credentials.broker_certificate(), BROKER_NAME, datetime(1970, 1, 2, tzinfo=UTC)
    )


def test_the_authority_cannot_vouch_for_a_name_on_the_internet(tmp_path, monkeypatch):
    credentials = Credentials(tmp_path)
    monkeypatch.setattr(authority, "PRIVATE_DOMAINS", ("example.org", "test"))
    with pytest.raises(VerificationError, match="name constraint"):
        verify(credentials, credentials.web_certificate(["bank.example.org"]), "bank.example.org")


def test_the_web_certificate_changes_only_for_a_new_address(tmp_path):
    def issued(*hosts):
        return Credentials(tmp_path).web_certificate(hosts)[0].read_bytes()

    assert issued("192.0.2.1", "laptop.local") == issued("192.0.2.1") != issued("192.0.2.2")


def test_devices_issued_at_the_same_time_never_share_anything(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: Credentials(tmp_path).issue(25), range(4)))
    devices = Credentials(tmp_path).devices()
    assert [len({getattr(each, name) for each in devices}) for name in ("device", "code", "password")] == [
        100
    ] * 3


def test_a_code_is_found_however_it_was_typed_until_it_is_revoked(tmp_path):
    credentials = Credentials(tmp_path)
    entry = next(each for each in credentials.issue(3000) if {"0", "1"} <= set(each.code))
    slipped = entry.code.lower().replace("0", "o").replace("1", "l")
    for typed in (entry.label_text, entry.device, f" {slipped[:2]}-{slipped[2:]} "):
        assert credentials.find(typed) == entry

    Credentials(tmp_path).revoke(entry.device)
    assert (credentials.find(entry.code), credentials.admits(entry.device)) == (None, False)


def test_a_damaged_key_file_is_named_but_not_quoted(tmp_path):
    (entry,) = Credentials(tmp_path).issue()
    path = tmp_path / "keys/devices.json"
    path.write_text(path.read_text()[:-5])
    with pytest.raises(InputError, match=r"devices\.json: is missing, damaged") as refusal:
        Credentials(tmp_path)
    assert entry.password not in str(refusal.value)


def test_a_brokers_url_is_read_and_never_shown_with_its_password():
    address = BrokerAddress.parse("mqtts://me:p%40ss@[::1]")
    assert (address.password, str(address)) == ("p@ss", "mqtts://[::1]:8883")
    for bad in ("http://host", "host:1883", "mqtt://me:secret@host:port"):
        with pytest.raises(InputError, match=r"^--broker is not a broker's URL; write"):
            BrokerAddress.parse(bad)


def test_the_locator_answers_our_agents_and_not_strangers():
    key = "k" * 20
    with (
        closing(Locator("127.0.0.1", key, 8883, float, port=0)) as locator,
        socket.socket(type=socket.SOCK_DGRAM) as agent,
    ):
        agent.settimeout(60)
        for nonce, signed_with in ((b"theirs", "another key"), (b"ours", key)):
            agent.sendto(
                protocol.sign(protocol.LOCATOR_QUESTION + nonce, signed_with), ("127.0.0.1", locator.port)
            )
        answer = protocol.signed_content(agent.recv(512), key)
    assert answer == protocol.LOCATOR_ANSWER + b"ours" + (8883).to_bytes(2)
