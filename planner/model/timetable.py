"""A plan's sleep schedule and TDMA frame. docs/explanation/schedules.md says what each promises."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeFloat, NonNegativeInt, PositiveFloat

MOST_EPOCH_SLOTS = 10_000

NextHops = dict[str, str]  # to whom each node hands its reports on their way to a gateway
Routes = tuple[tuple[str, ...], ...]
_Slots = Annotated[tuple[int, ...], Field(min_length=1)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Shift(_Record):
    """Nodes that do the whole job together while the rest sleep. Gateways are always on, and not listed."""

    nodes: tuple[str, ...]
    duration: NonNegativeFloat  # in lives of an always-awake node's battery
    radio_only: tuple[str, ...] = ()  # those of `nodes` that relay with their sensor off
    next_hops: NextHops = {}


class Schedule(_Record):
    """The epoch: `slots` slots of `slot_s` seconds, over and over. Each node says in which it is awake."""

    goal: Literal["coverage", "lifetime"] = "coverage"
    slots: int = Field(1, ge=1, le=MOST_EPOCH_SLOTS)
    slot_s: PositiveFloat = 30.0
    connected: bool = False
    alone: bool = False  # made for the map's nodes as they stand, with no promise about their placement
    method: str = "by hand"
    optimal: bool = False
    next_hops: tuple[NextHops, ...] = ()  # for each slot, where connected to a gateway
    routes: tuple[Routes, ...] = ()  # for each slot, where `faults` or a route rule must hold in it
    longest_unseen_s: NonNegativeFloat | None = None  # of any place that is seen at all
    node_hours: dict[str, float] = {}  # for nodes with a battery and figures for what they draw
    network_hours: float | None = None  # until the first node that has work to do runs out
    notes: tuple[str, ...] = ()

    # The coverage goal. Averages are shares of what `[coverage]` lists, seen by at least one sensor.
    awake: int | None = None
    average_coverage: float | None = None
    average_bound: float | None = None

    # The lifetime goal, in the unit of `Shift.duration`.
    shifts: tuple[Shift, ...] = ()
    lifetime: float | None = None
    lifetime_bound: float | None = None
    lifetime_in_slots: float | None = None  # what is left after rounding to slots and paying for wake-ups
    spares: dict[str, NonNegativeInt] = {}  # by node: how many take over its place, one after another


class Transmission(_Record):
    slot: int
    sender: str
    receiver: str


class TdmaFrame(_Record):
    """`slots` slots of `slot_ms`, over and over. Nobody sends within `guard_ms` of either end of a slot."""

    slots: int = Field(ge=1)
    slot_ms: PositiveFloat
    guard_ms: NonNegativeFloat
    transmissions: tuple[Transmission, ...]  # both ways over every link that the plan relies on
    worst_delay_s: dict[str, float] = {}  # from each sensor to the gateway
    beacons: dict[str, int | _Slots] = {}  # of each node that has no link, and so no transmission

    def send_slots(self) -> dict[str, tuple[int, ...]]:
        """The slots in which each node may send."""
        slots = {node: {own} if isinstance(own, int) else set(own) for node, own in self.beacons.items()}
        for transmission in self.transmissions:
            slots.setdefault(transmission.sender, set()).add(transmission.slot)
        return {node: tuple(sorted(own)) for node, own in slots.items()}
