import datetime
import json
import os
import resource
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from agent.protocol import Ack, Batch, ack_topic, config_topic, online_topic, reports_topic
from agent.settings import site_tls
from agent.uplink.discovery import Address, locate
from agent.uplink.mqtt import MqttUplink
from controller.broker.locator import Locator
from controller.credentials import Credentials
from tests.agent.brokers import Desk, free_port, mosquitto, nats
from tests.agent.rig import KEY, Clock, identity, run_config
from tests.agent.uplink.test_outbox import REPORT
from tests.controller.serving import wait_for

BOTH_BROKERS = pytest.mark.parametrize("broker", [nats, mosquitto])


@pytest.fixture
def credentials(tmp_path):
    credentials = Credentials(tmp_path)
    credentials.issue(2)
    return credentials


def uplink_to(port, credentials, clock=None, *, changes=None, **options):
    card = credentials.identity(credentials.devices()[0], ["127.0.0.1"], port).model_copy(update=changes)
    return closing(MqttUplink(card, clock or Clock(), **options))


def keep_trying(uplink, clock):
    clock.now_s += 60
    uplink.poll()
    return uplink.connected


@BOTH_BROKERS
def test_a_retained_config_a_batch_and_its_ack_all_arrive(broker, credentials):
    config, ack = run_config(), Ack(stream="s", sequences=[1])
    batch = Batch(device="pi-0001", stream="s", reports=[REPORT] * 1500)
    with Desk(broker, credentials, free_port()) as desk, uplink_to(desk.port, credentials) as uplink:
        desk.link.publish(config_topic("pi-0001"), config.model_dump_json(), retain=True)
        assert wait_for(uplink.poll)[0] == config
        assert desk.next()[0] == online_topic("pi-0001")

        uplink.send(batch)
        wait_for(lambda: not uplink.poll() and desk.inbox.qsize())
        topic, payload = desk.next()
        assert (topic, Batch.model_validate_json(payload)) == (reports_topic("pi-0001"), batch)

        desk.link.publish(ack_topic("pi-0001"), "unreadable")
        desk.link.publish(ack_topic("pi-0001"), ack.model_dump_json())
        assert wait_for(uplink.poll) == [ack]

        uplink.sleep()
        assert json.loads(desk.next()[1]) == {"version": 1, "online": False, "asleep": True}


@BOTH_BROKERS
def test_a_wrong_password_is_explained(broker, credentials):
    port = free_port()
    with broker(credentials, port), uplink_to(port, credentials, changes={"password": "wrong"}) as uplink:
        uplink.poll()
        assert not uplink.connected
        assert "refused this device" in uplink.problem


def test_mosquittos_access_list_keeps_a_device_to_its_own_topics(credentials):
    with Desk(mosquitto, credentials, free_port()) as desk, uplink_to(desk.port, credentials) as uplink:
        uplink.poll()
        for device in ("pi-0002", "pi-0001"):
            uplink.send(Batch(device=device, stream="s", reports=[]))

        assert [desk.next()[0], desk.next()[0]] == [online_topic("pi-0001"), reports_topic("pi-0001")]


def test_another_sites_broker_is_not_trusted(credentials, tmp_path_factory):
    port = free_port()
    with nats(Credentials(tmp_path_factory.mktemp("other")), port), uplink_to(port, credentials) as uplink:
        uplink.poll()
        assert "is not this site's" in uplink.problem


@pytest.mark.parametrize("in_background", [False, True])
def test_it_follows_a_broker_that_stops_and_comes_back_elsewhere(credentials, in_background):
    clock, old, new = Clock(), free_port(), Address("127.0.0.1", free_port())
    with uplink_to(old, credentials, clock, locate=lambda: new, in_background=in_background) as uplink:
        with nats(credentials, old):
            wait_for(lambda: keep_trying(uplink, clock))
        wait_for(lambda: not keep_trying(uplink, clock) and uplink.problem)
        assert "cannot be reached" in uplink.problem

        with nats(credentials, new.port):
            wait_for(lambda: keep_trying(uplink, clock))
            assert (uplink.address, uplink.problem) == (new, None)


def test_it_works_past_the_limit_of_select(credentials):
    port, (soft, hard) = free_port(), resource.getrlimit(resource.RLIMIT_NOFILE)
    with nats(credentials, port), ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 2048), hard))
        for _ in range(1024):
            stack.callback(os.close, os.open(os.devnull, os.O_RDONLY))
        uplink = stack.enter_context(uplink_to(port, credentials))
        uplink.poll()

        assert uplink.fileno() > 1024


def certificate_from_next_year(path):
    """To a Pi whose clock is in the past, every certificate looks like this."""
    key, name = ec.generate_private_key(ec.SECP256R1()), x509.Name.from_rfc4514_string("CN=broker.test")
    start = datetime.datetime.now(datetime.UTC) + datetime.timedelta(days=365)
    builder = x509.CertificateBuilder(
        name, name, key.public_key(), 1, start, start + datetime.timedelta(days=9)
    )
    builder = builder.add_extension(
        x509.SubjectAlternativeName([x509.DNSName("broker.test")]), critical=False
    )
    pem = builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
    form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    path.write_bytes(pem + key.private_bytes(*form))
    return pem.decode()


def shake_hands(client, certificate_path):
    server = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    server.load_cert_chain(certificate_path)
    near, far = socket.socketpair()
    with ThreadPoolExecutor() as pool, server.wrap_socket(far, True, do_handshake_on_connect=False) as served:
        shaking = pool.submit(served.do_handshake)
        try:
            with client.wrap_socket(near, server_hostname="broker.test") as secured:
                shaking.result()
                return secured.version()
        finally:
            shaking.exception()


def test_tls_ignores_the_date_and_nothing_else(tmp_path):
    path = tmp_path / "broker.pem"
    pem = certificate_from_next_year(path)

    assert shake_hands(site_tls(identity(ca_pem=pem)), path) == "TLSv1.3"
    with pytest.raises(ssl.SSLCertVerificationError, match="not yet valid"):
        shake_hands(ssl.create_default_context(cadata=pem), path)
    with pytest.raises(ssl.SSLCertVerificationError, match="mismatch"):
        shake_hands(site_tls(identity(ca_pem=pem, server_name="other.test")), path)


def test_the_locator_answers_its_own_site_only():
    with closing(Locator("127.0.0.1", KEY, 4321, lambda: 0.0, port=0)) as locator:
        assert locate("the key of another site", ["127.0.0.1"], locator.port, wait_s=0.2) is None
        assert locate(KEY, ["127.0.0.1"], locator.port, wait_s=60) == ("127.0.0.1", 4321)
