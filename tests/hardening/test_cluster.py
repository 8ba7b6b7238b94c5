"""Our recipe for a clustered broker, with three real servers on loopback."""

import json
import re
import subprocess
import sysconfig
from contextlib import ExitStack, closing
from pathlib import Path

from controller.broker.embedded import EmbeddedBroker
from controller.credentials import Credentials
from tests.agent.brokers import free_port
from tests.agent.hosts import running
from tests.controller.serving import Pi, Served, wait_for
from tests.controller.sites import batch, report, write_site
from tests.support import PROJECT

NAMES = ("one", "two", "three")


def member_settings(folder, name, mqtt_port, route_ports):
    recipe = re.sub(r"(?m)^#.*", "", (PROJECT / "deploy/nats-cluster.conf").read_text())
    recipe = recipe.replace("0.0.0.0:6222", f"{name}.lan:6222").replace('"one"', f'"{name}"')
    for other, port in route_ports.items():
        recipe = recipe.replace(f"{other}.lan:6222", f"127.0.0.1:{port}")

    settings = json.loads((folder / "keys/broker.json").read_text()) | json.loads(recipe)
    settings["jetstream"]["store_dir"] = str(folder / name)
    settings["mqtt"]["listen"] = f"127.0.0.1:{mqtt_port}"
    (path := folder / f"{name}.json").write_text(json.dumps(settings))
    return path


def test_pis_and_the_controller_may_use_different_members(tmp_path):
    site, credentials = write_site(tmp_path), Credentials(tmp_path)
    (entry,) = credentials.issue()
    EmbeddedBroker(credentials, "127.0.0.1", 0).close()
    ports, route_ports = ({name: free_port() for name in NAMES} for _ in range(2))

    with ExitStack() as stack:
        logs = [tmp_path / f"{name}.log" for name in NAMES]
        for name, log in zip(NAMES, logs, strict=True):
            log.touch()
            server = Path(sysconfig.get_path("scripts")) / "nats-server"
            command = [server, "-c", member_settings(tmp_path, name, ports[name], route_ports), "-l", log]
            stack.enter_context(running(command, stderr=subprocess.DEVNULL))
        wait_for(lambda: all("metadata leader" in log.read_text() for log in logs))

        served = stack.enter_context(Served(site, "--broker", f"mqtts://127.0.0.1:{ports['one']}"))
        for sequence, name in enumerate(NAMES[1:], 1):
            with closing(Pi(entry, ports[name], served.ready["ca_path"])) as pi:
                assert pi.deliver(batch(entry.device, report(sequence)))["sequences"] == [sequence]
