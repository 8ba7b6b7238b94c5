"""The site file's tables about time and energy."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from planner.settings.section import Section

MOST_SLOTS = 60
PACK_V, PACK_EFFICIENCY = 3.7, 0.85  # of a power bank: the mAh are its cells', and making 5 V loses some

# The idle and camera draws are published figures, the Pi 3's being Xtronix's measurement of a headless 3B.
# The radio's are assumed, and a waking counts as a second of the camera.
IDLE_W = {"pi-zero-2w": 0.6, "pi-3": 1.6, "pi-4": 3.0, "pi-5": 3.0}
EVERY_PI = {"camera_w": 1.25, "receive_w": 0.2, "transmit_w": 1.0, "wake_j": 1.25}
PRESETS = {name: {**EVERY_PI, "idle_w": idle_w} for name, idle_w in IDLE_W.items()}


class ScheduleSettings(Section):
    """Who sleeps when, in a repeating *epoch* of slots. Without it, nodes are always on."""

    file: str | None = Field(None, min_length=1)
    """Your own CSV of nodes by slots, which is kept exactly."""
    goal: Literal["coverage", "lifetime"] = "coverage"
    """See the most with equal waking time, or last longest in shifts that each cover the site."""
    slots: int = Field(4, ge=1, le=MOST_SLOTS)
    """The slots in an epoch. For shifts, the default is to choose up to 240."""
    awake: int = Field(1, ge=1, le=MOST_SLOTS)
    """The slots in which each sensor senses; shifts ignore it."""
    connected: bool = True
    """Whether waking sensors need a waking route."""
    slot_s: float = Field(30.0, gt=0)
    """A slot's length, which must exceed the TDMA frame's worst delay."""
    relay_slots: int = Field(0, ge=0)
    """Further slots in which a sensor may relay with only its radio on."""
    min_average: float | None = Field(None, gt=0, le=1)
    """Find the longest sleep that keeps this average coverage."""
    spares: int = Field(0, ge=0, le=100_000)
    """Spare nodes to place, for shifts."""
    every_slot: bool = False
    """Whether `[coverage]` and `[network]` must hold in every slot."""
    hours: float | None = Field(None, gt=0, le=1e6)
    """Find the schedule that sees most and lasts this long."""

    def states(self, key: str) -> bool:
        """Whether the site file gives this key. Where it does not, the planner may find a better value."""
        return key in self.model_fields_set

    @property
    def chooses_duty(self) -> bool:
        """Whether the planner finds `slots` and `awake`, where the site file leaves them out."""
        return self.file is None and (self.min_average is not None or self.hours is not None)

    @model_validator(mode="after")
    def _keys_suit_the_goal(self) -> Self:
        if self.file is not None:
            if self.goal == "lifetime":
                raise ValueError('file gives the turns, so goal = "lifetime" has none to find; remove one')
            if chosen := [key for key in ("awake", "relay_slots", "spares") if self.states(key)]:
                raise ValueError(f"file says when each node is awake; remove {' and '.join(chosen)}")
            return self

        if self.goal == "lifetime" and (self.min_average is not None or self.relay_slots):
            raise ValueError('min_average and relay_slots need goal = "coverage"; remove them')
        if self.goal == "lifetime" and self.every_slot:
            raise ValueError('every_slot needs goal = "coverage", since shifts always cover; remove it')
        if self.min_average is not None and (self.every_slot or self.hours):
            raise ValueError("min_average does not go with every_slot or hours; remove one of them")
        if self.goal == "coverage" and self.spares:
            raise ValueError('spares needs goal = "lifetime"; remove it or change the goal')
        if self.relay_slots and not self.connected:
            raise ValueError("relay_slots needs connected = true; remove it")
        if self.min_average is not None and self.states("slots") and self.states("awake"):
            raise ValueError("min_average chooses slots or awake for you; remove one of the three")
        has_slots = self.states("slots") or not self.chooses_duty
        if self.goal == "coverage" and self.min_average is None and has_slots and self.awake > self.slots:
            raise ValueError(f"awake = {self.awake} is more than slots = {self.slots}; lower it")
        return self


class TdmaSettings(Section):
    """Who may send when, in a repeating *frame* of short slots."""

    file: str | None = Field(None, min_length=1)
    """Your own CSV of nodes by slots, which is kept exactly."""
    send_ms: float = Field(20.0, gt=0)
    """The time to send in each slot."""
    slot_ms: float | None = Field(None, gt=0)
    """Instead, the whole slot with both guards."""
    clock_error_ms: float = Field(5.0, gt=0)
    """The most that a clock may be off. A guard this long lies at each end of a slot."""
    interference_factor: float = Field(1.5, ge=1)
    """A sender disturbs receivers within this many times its range."""
    reports_per_slot: int = Field(50, ge=1)
    """A node gets a slot for every so many sensors whose reports it carries."""

    @property
    def whole_slot_ms(self) -> float:
        return self.slot_ms or self.send_ms + 2 * self.clock_error_ms

    @property
    def between_guards_ms(self) -> float:
        return self.slot_ms - 2 * self.clock_error_ms if self.slot_ms else self.send_ms

    @model_validator(mode="after")
    def _slot_has_room(self) -> Self:
        if self.slot_ms and "send_ms" in self.model_fields_set:
            raise ValueError("slot_ms and send_ms both give the length of a slot; remove one")
        if self.between_guards_ms <= 0:
            raise ValueError(
                f"slot_ms = {self.slot_ms:g} is all taken by two guards of {self.clock_error_ms:g} ms; "
                "raise it, or lower clock_error_ms"
            )
        return self


class EnergySettings(Section):
    """A Pi's battery and power draw. Each draw but `halt_w` adds to `idle_w`."""

    preset: Literal["pi-zero-2w", "pi-3", "pi-4", "pi-5"] | None = None
    """Sets `EVERY_PI`, and `idle_w` by the board (`IDLE_W`). Your own keys override it. We measured none on a
    Pi.
    """
    battery_wh: float | None = Field(None, gt=0)
    """The battery's usable energy."""
    battery_mah: float | None = Field(None, gt=0)
    """Instead, the capacity on the pack's label."""
    battery_v: float = Field(PACK_V, gt=0)
    """The voltage of that pack's cells."""
    efficiency: float = Field(PACK_EFFICIENCY, gt=0, le=1)
    """The share of that pack which reaches the device."""
    mains: bool = False
    """Whether it runs on mains power."""
    gateway_on_battery: bool = False
    """Whether a gateway also uses the battery."""
    idle_w: float = Field(0.0, ge=0)
    """The constant draw."""
    camera_w: float = Field(0.0, ge=0)
    """The draw while it senses."""
    receive_w: float = Field(0.0, ge=0)
    """The draw while the radio is on."""
    transmit_w: float = Field(0.0, ge=0)
    """The draw while it sends."""
    send_share: float = Field(0.002, ge=0, le=1)
    """The share of time spent sending, for each sensor that it carries."""
    wake_j: float = Field(0.0, ge=0)
    """The energy of each waking."""
    halt_w: float | None = Field(None, ge=0)
    """The draw while powered off; only for a Pi 5 provisioned with `--halt`."""
    halt_after_s: float = Field(300.0, gt=0)
    """The shortest sleep for which it powers off."""
    boot_s: float = Field(60.0, ge=0)
    """How early it starts again."""

    def asleep_w(self, sleep_s: float) -> float:
        """The draw during a sleep this long, until it is time to boot."""
        return self.halt_w if self.halt_w is not None and sleep_s >= self.halt_after_s else self.idle_w

    @property
    def wh_per_mah(self) -> float:
        return self.battery_v * self.efficiency / 1000

    @model_validator(mode="before")
    @classmethod
    def _fill_from_pack(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "battery_wh" in table:
            return table
        defaults = {"battery_mah": None, "battery_v": PACK_V, "efficiency": PACK_EFFICIENCY}
        figures: list[Any] = [table.get(key, default) for key, default in defaults.items()]
        if all(isinstance(each, int | float) and 0 < each < math.inf for each in figures):
            return {**table, "battery_wh": math.prod(figures) / 1000}
        return table  # the fields' own rules say what is wrong

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get("preset"), str):
            return {**PRESETS.get(table["preset"], {}), **table}
        return table

    @model_validator(mode="after")
    def _figures_agree(self) -> Self:
        if self.mains and self.battery_wh is not None:
            key = "battery_mah" if self.battery_mah else "battery_wh"
            raise ValueError(f"mains = true and {key} contradict each other; remove one")
        if self.battery_mah and not math.isclose(self.battery_wh or 0, self.battery_mah * self.wh_per_mah):
            raise ValueError("battery_mah and battery_wh both give the battery; remove one")
        if self.battery_mah is None and (self.battery_v, self.efficiency) != (PACK_V, PACK_EFFICIENCY):
            raise ValueError("battery_v and efficiency convert battery_mah; add it, or remove them")
        if self.gateway_on_battery and self.battery_wh is None:
            raise ValueError("gateway_on_battery needs battery_wh or battery_mah; add one")
        if self.halt_w is not None and self.preset not in (None, "pi-5"):
            raise ValueError(f"a {self.preset} has no clock to wake it from a halt; remove halt_w")
        if self.halt_w is not None and self.halt_w > self.idle_w:
            raise ValueError("halt_w is more than idle_w; lower it")
        if self.halt_w is not None and self.boot_s > self.halt_after_s:
            raise ValueError("boot_s is longer than halt_after_s, so the node would wake late; raise that")
        return self
