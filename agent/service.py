"""The loop that drives the agent in real time, under systemd's watchdog where there is one."""

import os
import socket
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path

from agent.core import Agent
from agent.device import Device
from agent.errors import SetupError
from agent.uplink.updates import UpdateFolders

LONGEST_REST_S = 0.2  # nothing wakes the loop for a message, so it looks this often


def serve(
    device: Device, state_folder: Path, stop: threading.Event, updates: UpdateFolders | None = None
) -> None:
    sys.setswitchinterval(0.0005)  # by default another thread may keep a slot waiting for 5 ms
    agent = Agent(device.identity, device.hardware(), device.uplink, state_folder, update_folders=updates)
    with closing(agent):
        notify_systemd("READY=1")
        notified_s = time.monotonic()
        while not stop.is_set():
            due_s = agent.step()
            if device.uplink.address:
                device.clock.follow(device.uplink.address.host)
            if device.mesh:
                device.mesh.serve(device.uplink.cabled_broker)
            if device.camera and device.camera.is_stuck:
                raise SetupError("The camera's driver is stuck. The agent stops, to be started afresh.")
            if time.monotonic() > notified_s + 1:
                notify_systemd("WATCHDOG=1")
                notified_s = time.monotonic()
            time.sleep(min(LONGEST_REST_S, max(0.0, due_s - time.monotonic())))


def notify_systemd(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel, suppress(OSError):
            channel.setblocking(False)
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
