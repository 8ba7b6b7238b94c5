"""A real controller and broker, and two Pis whose real agents and updaters run on folders."""

import pytest

from tests.controller.serving import wait_for
from tests.controller.sites import put_plan, write_site
from tests.hardening.field import SETTINGS, Field
from tests.meshproof.provisioning.booted import BootedPi
from tests.meshproof.provisioning.cards import provision


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    site = write_site(tmp_path_factory.mktemp("fleet"))
    put_plan(site)
    with Field(site, "embedded") as field:
        for card in provision(site, "--count=2", f"--broker=127.0.0.1:{field.port}"):
            (card / "meshproof/agent.toml").write_text(SETTINGS)
        field.start()
        field.pis = [field.enter_context(BootedPi(site, name=name)) for name in ("one", "two")]
        for node, device in [("n1", "pi-0001"), ("n2", "pi-0002")]:
            field.served.post("/actions", {"id": node, "kind": "install", "node": node, "code": device})
        wait_for(lambda: all(pi["version"] for pi in field.served.get("/fleet")["pis"]))
        yield field
