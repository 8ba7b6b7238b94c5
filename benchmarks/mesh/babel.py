"""babeld alone, on a chain: how long it takes to find the way, by its settings."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

from agent.protocol import mesh_address
from meshproof.provisioning.card import FIRMWARE
from tests.agent.hosts import Hosts
from tests.agent.mesh import Air
from tests.support import program

OTHER_SETTINGS = [
    "hello-interval 4 update-interval 16",
    "hello-interval 4 update-interval 60",
    "hello-interval 1 update-interval 4",
]
LIMIT_S = 90


def compare_settings(_seconds):
    print("babeld alone: seconds until the ends of a chain reach each other, after all radios come on")
    card = (FIRMWARE / "network/babeld.conf").read_text()
    (ours,) = (line for line in card.splitlines() if line.startswith("interface"))
    lines = dict.fromkeys([ours, *(f"interface wlan0 type wireless {each}" for each in OTHER_SETTINGS)])
    for hops in (8, 20):
        with ThreadPoolExecutor(len(lines)) as pool:
            configs = [card.replace(ours, line) for line in lines]
            for line, waits in zip(lines, pool.map(_waits, configs, [hops] * len(lines)), strict=True):
                print(f"  {hops} hops, {line.partition('wireless ')[2]}: {', '.join(waits)}")


def _waits(config, hops):
    """At boot, and after each of two sleeps."""
    with Hosts() as hosts:
        pis = {f"pi-{number}": hosts.add() for number in range(1, hops + 2)}
        Air(hosts, pis).set_links(pairwise(pis), loss=0.05, unicast_loss=0)
        for name, pi in pis.items():
            pi.sh(f"mkdir /run/meshproof-babel; ip address add {mesh_address(name)}/32 dev wlan0")
            (pi.root / "run/babeld.conf").write_text(config)
            pi.start(program("babeld"), "-c", "/run/babeld.conf", stderr=subprocess.DEVNULL)

        waits = [_wait(pis)]
        for _ in range(2):
            _switch(pis, "down")
            time.sleep(15)
            _switch(pis, "up")
            waits.append(_wait(pis))
        return waits


def _switch(pis, state):
    for pi in pis.values():
        pi.sh(f"ip link set wlan0 {state}")


def _wait(pis):
    first, *_, last = pis
    start_s = time.monotonic()
    while (waited_s := time.monotonic() - start_s) < LIMIT_S:
        ends = (first, last), (last, first)
        if all("via" in pis[one].sh(f"ip route show {mesh_address(other)}") for one, other in ends):
            return f"{waited_s:.0f}"
        time.sleep(2)
    return f"over {LIMIT_S}"
