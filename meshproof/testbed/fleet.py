"""All the Pis on the site, and the coupling of simulated time to a controller that runs in real time."""

import selectors
import time
from collections.abc import Callable

from meshproof.testbed.devices.pi import MountedPi
from meshproof.testbed.devices.uplink import MeshUplink
from meshproof.testbed.station import Station
from meshproof.testbed.world import World

TICK_S = 2.0  # simulated; each ends with every batch acknowledged, so a report arrives this late at most
PATIENCE_S = 120.0  # real
LOOK_EVERY_S = 0.5  # real
MOST_WATCHED = 500  # Python on Windows can wait for 512 sockets, and not for none


class Fleet:
    def __init__(self, world: World, station: Station) -> None:
        self.mounted: dict[str, MountedPi] = {}  # by node
        self.carried: list[MountedPi] = []
        self._world = world
        self._station = station

    @property
    def running(self) -> list[MountedPi]:
        return [mounted for mounted in (*self.mounted.values(), *self.carried) if mounted.agent]

    def run_for(self, duration_s: float) -> None:
        end_s = self._world.now_s + duration_s
        while self._world.now_s < end_s:
            self._tick(min(end_s, self._world.now_s + TICK_S))

    def fetch_configs(self, config_id: str) -> None:
        """Wait until this config is on every line. Each agent gets it when it has a path."""
        self._fetch(lambda uplink: uplink.config_id != config_id)

    def go_round(self, is_served: Callable[[MountedPi], bool], limit_s: float) -> None:
        """Carry the laptop past every radio that is on, until each Pi has been served or the time is up."""
        air = self._world.air
        end_s = self._world.now_s + limit_s
        before, air.laptop_is_everywhere = air.laptop_is_everywhere, True

        waiting = [pi for pi in self.running if not is_served(pi)]
        while waiting and self._world.now_s < end_s:
            for pi in waiting:
                pi.step()
            self.run_for(TICK_S)
            waiting = [pi for pi in waiting if pi.agent and not is_served(pi)]
        air.laptop_is_everywhere = before

    def close(self) -> None:
        for mounted in self.running:
            mounted.switch_off()

    def _tick(self, end_s: float) -> None:
        self._station.set_time(end_s)  # first, so that no report arrives before it was made
        self._world.timeline.run_until(end_s)

        answered = self._fetch(lambda uplink: uplink.awaits_ack)
        for mounted in self.running:
            was_synced = mounted.clock.is_synced
            mounted.clock.steer(mounted.has_path())
            if mounted in answered or not was_synced:
                mounted.step()

    def _fetch(self, is_waiting: Callable[[MeshUplink], bool]) -> set[MountedPi]:
        """Read the lines that are waiting for something until none is, and return their Pis."""
        asked = {mounted for mounted in self.running if is_waiting(mounted.uplink)}
        waiting = ready = [mounted.uplink for mounted in asked if not mounted.uplink.is_revoked]
        deadline_s, next_look_s = time.monotonic() + PATIENCE_S, time.monotonic() + LOOK_EVERY_S

        while waiting:
            for uplink in ready:
                uplink.fetch()
            if waiting := [uplink for uplink in waiting if is_waiting(uplink) and not uplink.is_revoked]:
                self._station.expect_answer(overdue=time.monotonic() > deadline_s)
                if time.monotonic() > next_look_s:
                    self._drop_revoked()
                    next_look_s = time.monotonic() + LOOK_EVERY_S
                waiting = [uplink for uplink in waiting if not uplink.is_revoked]
                ready = _readable(waiting)
        return asked

    def _drop_revoked(self) -> None:
        admitted = {each["device"] for each in self._station.installer.get("/devices")["devices"]}
        for mounted in self.running:
            if mounted.pi.identity.device not in admitted and not mounted.uplink.is_revoked:
                mounted.uplink.revoke()


def _readable(uplinks: list[MeshUplink]) -> list[MeshUplink]:
    """After a while with nothing to read, all of them: a line that is down is redialled when it is read."""
    connected = [uplink for uplink in uplinks if uplink.line.fileno() >= 0]
    if not connected:
        time.sleep(LOOK_EVERY_S)
        return uplinks

    with selectors.DefaultSelector() as selector:
        for uplink in connected[:MOST_WATCHED]:
            selector.register(uplink.line.fileno(), selectors.EVENT_READ, uplink)
        return [key.data for key, _ in selector.select(LOOK_EVERY_S)] or uplinks
