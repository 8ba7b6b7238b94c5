"""The web server, with callers that are slow, many or too generous."""

import socket
import ssl
from contextlib import ExitStack

import httpx
import pytest

from controller.web.server import MOST_CONNECTIONS, THREADS
from tests.controller.serving import DEADLINE_S, Served
from tests.controller.sites import put_plan, write_site

# As a Windows registry may have it.
WRONG_TYPES = "import mimetypes\nmimetypes.add_type('text/plain', '.js')"


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("site"))
    put_plan(site)
    (site.folder / "sitecustomize.py").write_text(WRONG_TYPES)
    with Served(site, environment={"PYTHONPATH": str(site.folder)}) as served:
        yield served
    assert served.log.read_text() == ""


def connect(served):
    return socket.create_connection(("127.0.0.1", served.port), DEADLINE_S)


def test_half_sent_bodies_hold_no_thread(served):
    token = served.ready["operator_token"]
    half = (
        f"POST /api/v1/actions HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {token}\r\n"
        "Content-Type: application/json\r\nContent-Length: 2\r\n\r\n{"
    )
    with ExitStack() as stack:
        phones = [stack.enter_context(connect(served)) for _ in range(2 * THREADS)]
        for phone in phones:
            phone.sendall(half.encode())
        assert served.get("/status")["revision"] == 1

        phones[0].sendall(b"}")
        assert phones[0].recv(12) == b"HTTP/1.1 400"


@pytest.mark.parametrize("sent", [b"", b"\x16 no handshake", b"no request\r\n\r\n"])
def test_connections_that_come_to_nothing_give_their_place_back(served, sent):
    for _ in range(MOST_CONNECTIONS + 1):
        with connect(served) as caller:
            caller.sendall(sent)
    assert httpx.get(served.ready["trust_url"], trust_env=False, timeout=DEADLINE_S).is_success


@pytest.mark.parametrize("host", ["laptop.test:", "[::1]", "[::1]:8443"])
def test_any_valid_host_header_is_answered(served, host):
    assert served.http.get("/status", headers={"Host": host}).is_success


def test_a_browser_that_does_not_trust_us_leaves_nothing_in_the_log(served):
    with connect(served) as plain, pytest.raises(ssl.SSLCertVerificationError):
        ssl.create_default_context().wrap_socket(plain, server_hostname="localhost")
    assert (served.get("/status")["revision"], served.log.read_text()) == (1, "")


def test_bodies_are_taken_up_to_each_routes_limit_and_refused_in_words_beyond(served):
    def status_of(path, size, **headers):
        answer = served.http.post(
            path, content=b" " * size + b"{}", headers={"Content-Type": "application/json", **headers}
        )
        assert answer.json()["error"]
        return answer.status_code

    assert status_of("/actions", 2**21) == 400
    assert status_of("/actions", 2**23) == 413
    assert status_of("/mode", 2**17) == 413
    assert status_of("/actions", 2**21, Authorization="Bearer wrong") == 401


def test_a_body_in_chunks_arrives_whole(served):
    pieces = iter([b'{"id": "a", "kind": "note",', b' "node": "n1", "text": "On the mast."}'])
    assert served.http.post(
        "/actions", content=pieces, headers={"Content-Type": "application/json"}
    ).is_success


def test_scripts_come_as_scripts_and_are_not_sent_twice(served):
    url = served.ready["url"] + "/static/shared/api.js"
    first = served.http.get(url)
    again = served.http.get(url, headers={"If-None-Match": first.headers["ETag"]})
    assert first.headers["Content-Type"].startswith("text/javascript")
    assert (again.status_code, served.http.head(url).status_code) == (304, 200)
