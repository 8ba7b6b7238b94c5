"""The agent. It never sleeps or reads a real clock, so a Pi's loop and a simulation drive the same code."""

import math
from collections.abc import Iterable
from pathlib import Path

from agent.configs import Configs
from agent.hardware import Hardware, Sight, Tunable
from agent.probes import Prober
from agent.protocol import Ack, Body, Config, Identity, Report, Status, UpdateStage, Wake
from agent.sightings import Sightings, detections_in
from agent.stamps import Stamps
from agent.switches import Switch
from agent.timetable import EDGE_S, Awake, Timetable
from agent.uplink.mqtt import Fetching, Steerable, Uplink
from agent.uplink.outbox import Outbox
from agent.uplink.routes import Routes
from agent.uplink.sender import Sender
from agent.uplink.tx_power import TxPower
from agent.uplink.updates import UpdateFolders, Updates
from agent.uplink.urgent import UrgentLane
from agent.version import running_version
from agent.vision.sight import Directed

SYNC_PATIENCE_S = 900.0
LONGEST_WAIT_S = 3600.0
LEAVING_SHARE = 0.1  # of a slot, at most
DRIFTING = {"gps", "battery_fraction", "temperature_c"}  # never quite the same twice, and so no news


class Agent:
    """`folder` keeps the outbox and the config. `durable=False` skips every fsync, for simulations.

    Without `update_folders` it takes no updates.
    """

    def __init__(
        self,
        identity: Identity,
        hardware: Hardware,
        uplink: Uplink,
        folder: Path,
        *,
        durable: bool = True,
        update_folders: UpdateFolders | None = None,
    ) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._hardware = hardware
        clock = hardware.clock
        self._clock = clock
        self._uplink = uplink
        now_s = clock.monotonic_s()

        self._outbox = Outbox(folder / "outbox.db", durable=durable)
        self._sender = Sender(identity.device, self._outbox, uplink, clock, hardware.simulated)
        self._urgent = UrgentLane(
            identity.device,
            folder / "urgent.db",
            uplink,
            clock,
            simulated=hardware.simulated,
            durable=durable,
        )
        self._configs = Configs(folder / "config.json", now_s, durable=durable)
        self._prober = Prober(identity, hardware.radio, clock)
        self._tx_power = TxPower(hardware.radio, clock) if isinstance(hardware.radio, Tunable) else None
        self._routes: Routes | None = None
        if hardware.mesh and isinstance(uplink, Steerable):
            self._routes = Routes(identity.device, hardware.mesh, uplink, clock, self._prober.last_heard_s)
        self._version = running_version()
        self._updates: Updates | None = None
        if update_folders and isinstance(uplink, Fetching):
            self._updates = Updates(update_folders, uplink, clock)
        self._update_stage: UpdateStage | None = None
        self._take_up_config()
        self._radio = Switch(hardware.radio)
        self._camera = Switch(hardware.camera) if hardware.camera else None
        self._switches = [self._radio, self._camera] if self._camera else [self._radio]

        self._reported_s = self._report_due_s = now_s
        self._sync_deadline_s = now_s + SYNC_PATIENCE_S
        self._halted_until_s = -math.inf
        self._has_left = False
        self._last_status: Status | None = None
        self._sightings = Sightings(hardware.camera)
        self._direct_camera(self.pending_config or self.config)

    @property
    def config(self) -> Config:
        return self._configs.current

    @property
    def pending_config(self) -> Config | None:
        return self._configs.pending

    @property
    def awaiting_ack(self) -> bool:
        return self._sender.awaiting_ack or self._urgent.awaiting_ack

    @property
    def unsent(self) -> int:
        return len(self._outbox) + len(self._urgent)

    def step(self) -> float:
        """Do what is due. Returns the monotonic time by which to call again; sooner does no harm."""
        awake = self._awake()
        if awake.radio and self._radio.is_on and self._config_wait_s() > EDGE_S:
            self._prober.send_if_due(self._timetable, self.config.probe_interval_s)  # first, to be punctual
        self._prober.listen()

        self._switch(awake)
        if self._is_online:
            self._read_messages()
        if self._config_wait_s() <= EDGE_S:
            self._change_config()
            awake = self._awake()
            self._switch(awake)

        power_s = self._step_power()
        held_s = self._routes.held_s if self._routes else 0.0
        update_s = self._step_update(held_s)

        urgent_s = self._step_urgent(held_s) if self._is_online else math.inf
        is_report_due = self._is_active and self._clock.monotonic_s() + EDGE_S >= self._report_due_s
        if self._prober.is_full or (is_report_due and not self._put_off_report()):
            self._report()
        send_s = self._sender.send_if_due(self._timetable, held_s) if self._is_online else math.inf
        self._halt_if_worthwhile(awake)
        return min(urgent_s, send_s, power_s, update_s, self._next_step_s(awake))

    def close(self) -> None:
        """Store what has been measured since the last report, and leave."""
        self._prober.listen()
        self._report()
        self._uplink.close()
        self._outbox.close()
        self._urgent.close()

    @property
    def _is_online(self) -> bool:
        is_settling = self._routes and self._routes.is_settling
        has_a_way = self._radio.is_on or self._hardware.wired
        return bool(self._radio.wanted) and has_a_way and not (self._has_left or is_settling)

    @property
    def _is_active(self) -> bool:
        return any(switch.wanted or switch.is_on for switch in self._switches)

    def _config_wait_s(self) -> float:
        return self._configs.wait_s(self._clock.time_s(), self._clock.monotonic_s())

    def _awake(self) -> Awake:
        """A Pi boots with a wrong clock, and asleep at the wrong times it might never hear the right one."""
        awake = self._timetable.awake(self._clock.time_s())
        if self._clock.monotonic_s() < self._sync_deadline_s:
            if not self._clock.state().synced:
                return awake._replace(radio=True)
            self._sync_deadline_s = -math.inf
        return awake

    def _switch(self, awake: Awake) -> None:
        pairs = list(zip(self._switches, (awake.radio, awake.camera), strict=False))
        if any(switch.wanted and not on for switch, on in pairs):
            self._report()  # while the part can still say how it is
        is_leaving = not awake.radio or self._leave_wait_s(awake) <= EDGE_S
        if self._radio.wanted and is_leaving and not self._has_left:
            self._uplink.sleep()
            self._sender.give_up()
            self._urgent.give_up()
        self._has_left = is_leaving

        was_asleep = self._radio.wanted is not None and not self._is_active
        now_s = self._clock.monotonic_s()
        for switch, on in pairs:
            switch.set(on, now_s)
        if was_asleep and self._is_active:
            self._report_due_s = now_s + self.config.report_interval_s
        if self._routes:
            self._routes.step(radio_is_on=awake.radio and self._radio.is_on)

        if not (awake.radio and self._radio.is_on):
            self._prober.due_s = math.inf
        elif self._prober.due_s == math.inf:
            self._prober.plan(self._timetable, self.config.probe_interval_s)

    def _leave_wait_s(self, awake: Awake) -> float:
        """How long until we hang up, where that must be before the radio sleeps."""
        epoch = self.config.epoch
        is_sure_of_the_time = self._sync_deadline_s < self._clock.monotonic_s()
        if not (self._routes and epoch and is_sure_of_the_time and awake.until_s < math.inf):
            return math.inf
        if self._timetable.awake(awake.until_s).radio:
            return math.inf
        early_s = min(self._routes.leaving_s, LEAVING_SHARE * epoch.slot_s)
        return awake.until_s - early_s - self._clock.time_s()

    def _read_messages(self) -> None:
        for message in self._uplink.poll():
            if isinstance(message, Ack):
                if self._routes:
                    self._routes.note_ack()
                if self._tx_power:
                    self._tx_power.note_ack()
                if self._updates:
                    self._updates.note_ack()
                self._urgent.settle(message)
                if self.config.id in self._sender.settle(message):
                    self._configs.confirm()
            else:
                self._take_config(message)

    def _take_config(self, config: Config) -> None:
        if self._updates:
            self._updates.take(config.update)
        self._urgent.interval_s = config.urgent_interval_s
        # These two are no part of the schedule, whose trial they must not start again.
        if self._configs.offer(config.model_copy(update={"update": None, "urgent_interval_s": None})):
            self._report_due_s = -math.inf  # tell the controller that it arrived
            self._direct_camera(config)

    def _step_urgent(self, held_s: float) -> float:
        is_watching = self._camera is not None and self._camera.is_on
        if is_watching and self._urgent.takes_a_look():
            sight = self._sightings.take_if_anyone_was_seen()
            if sight.detections:
                stamps = self._stamps()
                self._urgent.add(self._reports(detections_in(sight, stamps), stamps))
        send_s = self._urgent.send_if_due(self._timetable, held_s)
        return min(send_s, self._urgent.next_look_s) if is_watching else send_s

    def _step_power(self) -> float:
        if not self._tx_power:
            return math.inf
        time_s = self._clock.time_s()
        if time_s >= self._tx_power.until_s:
            self._report()  # so that no report straddles two powers
        self._tx_power.step(self.config, time_s)
        return self._clock.monotonic_s() + max(EDGE_S, self._tx_power.until_s - time_s)

    def _step_update(self, held_s: float) -> float:
        if not self._updates:
            return math.inf
        due_s = self._updates.step(self._timetable, self._is_online, held_s)
        if self._updates.stage != self._update_stage:
            self._update_stage = self._updates.stage
            self._report_due_s = -math.inf  # the controller waits for this
        return due_s

    def _direct_camera(self, config: Config) -> None:
        if isinstance(self._hardware.camera, Directed):
            self._hardware.camera.direct(config)

    def _change_config(self) -> None:
        self._report()  # so that no report straddles two configs
        self._configs.change(self._clock.time_s(), self._clock.monotonic_s())
        self._take_up_config()
        self._prober.due_s = math.inf
        self._report_due_s = -math.inf

    def _take_up_config(self) -> None:
        self._timetable = Timetable(self.config)
        if self._routes:
            self._routes.follow(self.config)

    def _halt_if_worthwhile(self, awake: Awake) -> None:
        """Never with a config or an update on trial: each boot would start the trial again."""
        now_s = self._clock.monotonic_s()
        is_on_trial = self._configs.on_trial or (self._updates and self._updates.is_busy)
        if self._is_active or is_on_trial or now_s < self._halted_until_s:
            return

        sleep_s = min(awake.until_s - self._clock.time_s(), self._config_wait_s())
        is_long = max(self.config.halt_after_s, 2 * self.config.boot_s) <= sleep_s < math.inf
        if is_long and self._hardware.power.can_halt():
            self._halted_until_s = now_s + sleep_s
            self._hardware.power.halt(sleep_s - self.config.boot_s)

    def _next_step_s(self, awake: Awake) -> float:
        now_s = self._clock.monotonic_s()
        return min(
            now_s + min(awake.until_s - self._clock.time_s(), self._config_wait_s(), LONGEST_WAIT_S),
            math.inf if self._has_left else now_s + self._leave_wait_s(awake),
            self._prober.due_s,
            self._routes.due_s if self._routes else math.inf,
            self._report_due_s if self._is_active else math.inf,
            *(switch.next_look_s(now_s) for switch in self._switches),
        )

    def _put_off_report(self) -> bool:
        """While nothing changes, one report can stand for several rounds. Says whether this one will wait."""
        now_s = self._clock.monotonic_s()
        latest_s = self._reported_s + (self.config.quiet_interval_s or 0.0)
        if self._report_due_s == -math.inf or now_s + EDGE_S >= latest_s:
            return False

        sight = self._sightings.look()
        if sight.detections or sight.pictures or _is_news(self._status(sight), self._last_status):
            return False
        self._report_due_s = min(now_s + self.config.report_interval_s, latest_s)
        return True

    def _report(self) -> None:
        stamps = self._stamps()
        self._outbox.add(self._reports(self._measure(stamps.monotonic_s, stamps), stamps))
        self._reported_s = stamps.monotonic_s
        self._report_due_s = stamps.monotonic_s + self.config.report_interval_s

    def _stamps(self) -> Stamps:
        return Stamps(self._clock.time_s(), self._clock.monotonic_s())

    def _reports(self, bodies: Iterable[Body], stamps: Stamps) -> list[Report]:
        state = self._clock.state()
        return [
            Report(
                sequence=1,  # the outbox gives the real one
                boot=self._clock.boot,
                time_s=stamps.time_s,
                monotonic_s=stamps.monotonic_s,
                clock=state,
                config_id=self.config.id or None,
                body=body,
            )
            for body in bodies
        ]

    def _measure(self, now_s: float, stamps: Stamps) -> list[Body]:
        sight = self._sightings.take_all()
        status = self._last_status = self._status(sight)
        if self._routes:
            status = status.model_copy(update={"mesh": self._routes.collect(stamps)})
        radio_on = self._radio.collect(now_s)
        camera_on = self._camera.collect(now_s) if self._camera else []

        wake = Wake(
            start_s=stamps.at(self._reported_s), camera=stamps.spans(camera_on), radio=stamps.spans(radio_on)
        )
        bodies: list[Body | None] = [
            status,
            self._prober.collect(radio_on, stamps),
            *detections_in(sight, stamps),
            *sight.pictures,
            wake if now_s > self._reported_s else None,
        ]
        return [body for body in bodies if body]

    def _status(self, sight: Sight) -> Status:
        hardware = self._hardware
        pending = self._configs.pending
        power = hardware.power.state()
        if self._updates:
            self._updates.note_camera(sight.state, self.config)
        problems = (self._outbox.problem, self._routes and self._routes.problem, *hardware.problems())
        return Status(
            camera=sight.state,
            gps=hardware.gps.fix() if hardware.gps else None,
            battery_fraction=power.battery_fraction,
            temperature_c=power.temperature_c,
            undervoltage=power.undervoltage,
            dropped_reports=self._outbox.dropped,
            pending_config=pending.id if pending else None,
            reverted_config=self._configs.reverted,
            problems=[problem for problem in problems if problem],
            tx_dbm=hardware.radio.tx_dbm() if isinstance(hardware.radio, Tunable) else None,
            version=self._version,
            card=self._updates.card() if self._updates else None,
            update=self._updates.state() if self._updates else None,
        )


def _is_news(status: Status, before: Status | None) -> bool:
    return before is None or status.model_dump(exclude=DRIFTING) != before.model_dump(exclude=DRIFTING)
