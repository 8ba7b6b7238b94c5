"""The agent's card writes, memory and slot timing, on this machine and not on a Pi.

    python -m benchmarks.pi_agent

It needs ../shared, the package index, and root for two network namespaces. It takes about a minute.
"""

import queue
import subprocess
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import cv2
import numpy as np
import psutil

from agent.core import Agent
from agent.hardware import Datagram, Hardware
from agent.hardware.radio import WifiRadio
from agent.probes import Probe, encode_probe
from agent.protocol import Ack, Batch, Config, Frame, ack_topic, config_topic, reports_topic
from agent.settings import RadioSettings
from controller.credentials import Credentials
from tests.agent import rig
from tests.agent.brokers import Desk, nats
from tests.agent.hosts import Host, Hosts
from tests.agent.packages import install_as_on_bookworm
from tests.agent.vision.scenes import lunch_frames, noisy

FRAME = Frame(slots=4, slot_ms=30, guard_ms=5, send_slots=[0])
FRAME_S, AIM_MS = 0.12, 6
TIMED_S = 30
SETTINGS = """
uplink.locate = false
clock.trust = "same-host"
gps.enabled = false
radio = {{ interface = "wlan0", cable = true }}
camera.source = "{video}"
"""
BARE_SENDER = f"""
import socket, time, cv2, numpy, paho.mqtt.client, pydantic
udp = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
while True:
    time.sleep(({FRAME_S / 2 + AIM_MS / 1000} - time.time()) % {FRAME_S})
    udp.sendto(b"------bare", ("ff02::1", 47610, 0, socket.if_nametoindex("wlan0")))
"""


def card_writes(folder: Path) -> None:
    """A virtual hour of survey, with four neighbours and nothing in view, really written and synced."""
    clock = rig.Clock()
    radio, uplink = rig.Radio(clock), rig.Uplink(clock)
    hardware = Hardware(clock, radio, rig.Power(), rig.Camera(clock))
    before = psutil.Process().io_counters().write_bytes

    with closing(Agent(rig.identity(), hardware, uplink, folder)) as agent:
        for second in range(3600):
            clock.now_s = second + 0.123456
            probes = (Probe(f"pi-000{n}", "0123456789abcdef", 10_000 + second) for n in range(2, 6))
            radio.inbox = [Datagram(encode_probe(probe, rig.KEY), clock.now_s) for probe in probes]
            agent.step()

    written = psutil.Process().io_counters().write_bytes - before
    reported = sum(len(batch.model_dump_json(exclude_none=True)) for batch in uplink.batches)
    print(f"card writes: {written / 1e6:.1f} MB an hour ({written / reported:.1f} × the reports themselves)")


def write_lunch_video(path: Path) -> Path:
    frames = [frame for frame, _ in lunch_frames()]
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 4, frames[0].shape[1::-1])
    for index, frame in enumerate(frames):
        video.write(noisy(frame, index))
    video.release()
    return path


def start_agent(pi: Host, programs: Path, credentials: Credentials, folder: Path) -> subprocess.Popen[bytes]:
    identity = credentials.identity(credentials.devices()[0], ["127.0.0.1"])
    (folder / "identity.json").write_text(identity.model_dump_json())
    (folder / "agent.toml").write_text(SETTINGS.format(video=write_lunch_video(folder / "lunch.avi")))
    files = ["--identity", folder / "identity.json", "--settings", folder / "agent.toml"]
    return pi.start(
        "env", "MALLOC_ARENA_MAX=2", programs / "meshproof-agent", "run", *files, "--state", folder / "state"
    )


def listen(desk: Desk, radio: WifiRadio, duration_s: float) -> list[Datagram]:
    """With arrivals in Unix time. Acknowledges reports meanwhile, as the controller would."""
    heard, end_s = list[Datagram](), time.monotonic() + duration_s
    while time.monotonic() < end_s:
        offset_s = time.time() - time.monotonic()  # afresh, since this machine's clock may be stepped
        heard += [each._replace(arrived_s=each.arrived_s + offset_s) for each in radio.receive()]
        with suppress(queue.Empty):
            topic, payload = desk.inbox.get(timeout=0.1)
            if topic == reports_topic("pi-0001"):
                batch = Batch.model_validate_json(payload)
                ack = Ack(stream=batch.stream, sequences=[report.sequence for report in batch.reports])
                desk.link.publish(ack_topic("pi-0001"), ack.model_dump_json())
    return heard


def lateness_ms(datagrams: list[Datagram], slot_start_s: float) -> np.ndarray:
    arrivals_s = np.array([each.arrived_s for each in datagrams])
    return (arrivals_s - slot_start_s) % FRAME_S * 1000 - AIM_MS


def memory_mb(process: subprocess.Popen[bytes], field: str = "VmHWM") -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def running_agent(folder: Path) -> None:
    """Its wheel on numpy 1.24, watching the fisheye frames and reporting over TLS, beside a bare sender."""
    programs, credentials = install_as_on_bookworm(folder), Credentials(folder)
    credentials.issue(1)
    with Hosts() as hosts:
        pi, neighbour = hosts.add(), hosts.add()
        pi.wire("wlan0", neighbour, "wlan0")
        with neighbour.entered():
            radio = WifiRadio(RadioSettings(interface="wlan0", cable=True), neighbour.root / "sys")
        hosts.callback(radio.close)
        hosts.enter_context(pi.entered())
        desk = hosts.enter_context(Desk(nats, credentials, 8883))

        config = Config(id="run", mode="run", start_s=0, frame=FRAME, probe_interval_s=FRAME_S)
        desk.link.publish(config_topic("pi-0001"), config.model_dump_json(), retain=True)
        agent, bare = (
            start_agent(pi, programs, credentials, folder),
            pi.start(programs / "python", "-c", BARE_SENDER),
        )
        listen(desk, radio, 5)
        heard = listen(desk, radio, TIMED_S)
        agent_mb, own_mb, bare_mb = memory_mb(agent), memory_mb(agent, "RssAnon"), memory_mb(bare)

    print(
        f"peak memory: {agent_mb:.0f} MB ({agent_mb / bare_mb:.2f} × Python with the same libraries imported)"
    )
    print(f"of which not libraries' code, which the kernel can drop: {own_mb:.0f} MB")
    ours = lateness_ms([each for each in heard if each.payload != b"bare"], 0)
    theirs = lateness_ms([each for each in heard if each.payload == b"bare"], FRAME_S / 2)
    for name, late_ms in (("agent", ours), ("bare sender", theirs)):
        median, high, most = np.percentile(late_ms, [50, 99, 100])
        print(
            f"slot error, {name}: median {median:.2f} ms ({median / np.median(theirs):.1f} × bare), "
            f"99% {high:.2f}, most {most:.2f}; {np.sum(late_ms > 19)} of {len(late_ms)} outside the window"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        card_writes(Path(scratch) / "writes")
        running_agent(Path(scratch))
