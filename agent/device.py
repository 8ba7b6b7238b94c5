"""The real parts of this device, opened as its settings say."""

from contextlib import ExitStack, closing
from functools import partial
from ipaddress import IPv4Interface
from pathlib import Path
from socket import AF_INET

import cv2
import psutil

from agent.hardware import Hardware
from agent.hardware.camera import LiveCamera
from agent.hardware.clock import SystemClock
from agent.hardware.frames import is_video, opener
from agent.hardware.gps import Gpsd
from agent.hardware.mesh import KernelMesh
from agent.hardware.power import BoardPower
from agent.hardware.radio import NoRadio, WifiRadio
from agent.protocol import Identity
from agent.settings import Settings
from agent.uplink.discovery import Address, locate
from agent.uplink.mqtt import MqttUplink


class Device:
    """`run_folder` is where requests to systemd's path units go. Without one, none are made."""

    def __init__(self, identity: Identity, settings: Settings, run_folder: Path | None = None) -> None:
        self.identity = identity
        self.settings = settings
        cv2.setNumThreads(1)

        with ExitStack() as stack:
            self.camera: LiveCamera | None = None
            if settings.camera.source != "none":
                self.camera = stack.enter_context(
                    closing(LiveCamera(opener(settings.camera), settings.camera))
                )
            self.gps: Gpsd | None = None
            if settings.gps.enabled:
                self.gps = stack.enter_context(closing(Gpsd(settings.gps.host, settings.gps.port)))

            self.radio = WifiRadio(settings.radio) if settings.radio.interface else NoRadio()
            stack.callback(self.radio.close)
            self.clock = stack.enter_context(closing(SystemClock(settings.clock, run_folder)))
            self.power = BoardPower(run_folder if settings.power.halt else None)

            self.mesh: KernelMesh | None = None
            if settings.radio.routes and settings.radio.interface:
                mesh = KernelMesh(
                    identity, settings.radio.interface, settings.uplink.cable, settings.clock.server
                )
                self.mesh = stack.enter_context(closing(mesh))

            has_cable = self.mesh.has_cable if self.mesh else None
            ask = partial(_locate_on_every_network, identity) if settings.uplink.locate else None
            self.uplink = stack.enter_context(
                closing(MqttUplink(identity, self.clock, locate=ask, in_background=True, has_cable=has_cable))
            )
            self._stack = stack.pop_all()

    def hardware(self) -> Hardware:
        parts = self.camera, self.radio, self.clock, self.mesh
        return Hardware(
            self.clock,
            self.radio,
            self.power,
            self.camera,
            self.gps,
            simulated=is_video(self.settings.camera),  # a recording is no evidence of what is there now
            wired=True,  # if it is not, connecting only fails
            problems=lambda: [part.problem for part in parts if part],
            mesh=self.mesh,
        )

    def close(self) -> None:
        self._stack.close()


def _locate_on_every_network(identity: Identity) -> Address | None:
    addresses = (address for listed in psutil.net_if_addrs().values() for address in listed)
    networks = (
        IPv4Interface(f"{each.address}/{each.netmask}")
        for each in addresses
        if each.family == AF_INET and each.netmask
    )
    targets = {str(each.network.broadcast_address) for each in networks if not each.is_loopback}
    return locate(identity.site_key, sorted(targets))
