"""The site file's tables about routes, antennas, batteries and anchors."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from planner.settings.section import Section

MOST_HOPS = 60

Disjoint = Literal["node", "link"]


class RouteSettings(Section):
    """Further routes from one of the map's nodes."""

    source: str = Field(alias="from", min_length=1)
    """That node's id."""
    to: tuple[str, ...] = ()
    """One id, or several of which any will do; by default any gateway."""
    replicas: int = Field(1, ge=1, le=6)
    """How many separate routes."""
    disjoint: Disjoint = "node"
    """What they may not share."""
    min_hops: int = Field(1, ge=1)
    """The shortest route; needs `max_hops`."""
    max_hops: int | None = Field(None, ge=1, le=MOST_HOPS)
    """The longest route."""

    @field_validator("to", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return tuple(value) if isinstance(value, list | tuple) else (value,)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.source in self.to:
            raise ValueError("from and to name the same node; change one")
        if self.min_hops > (self.max_hops or 1):
            raise ValueError(f"min_hops = {self.min_hops} needs a max_hops at least as large; give one")
        return self


class AntennaSettings(Section):
    """The device links only through directional antennas, which the plan aims."""

    beam_deg: float = Field(60.0, gt=0, le=360)
    """The beam's width."""
    vertical_beam_deg: float | None = Field(None, gt=0, le=180)
    """Its height; by default the same."""
    orientations_deg: tuple[Annotated[float, Field(ge=0, lt=360)], ...] = Field(
        (0.0, 45.0, 90.0, 135.0, 180.0, 225.0, 270.0, 315.0), min_length=1, max_length=60
    )
    """The allowed azimuths, clockwise from north."""
    most: int = Field(6, ge=1)
    """The most antennas on a node."""
    most_at_gateway: int | None = Field(None, ge=1)
    """Replaces `most` on a gateway."""
    cost: float = Field(0.0, ge=0)
    """Each antenna's cost, also on the map's nodes."""

    @property
    def half_height_deg(self) -> float:
        return (self.vertical_beam_deg or self.beam_deg) / 2

    def most_on(self, gateway: bool) -> int:
        return self.most_at_gateway if gateway and self.most_at_gateway else self.most


class CurrentSettings(Section):
    """The battery of a *mote*, a small radio that sleeps between its slots."""

    battery_mah: float = Field(gt=0)
    """The usable capacity."""
    tx_ma: float = Field(ge=0)
    """The radio's current while a packet is in the air."""
    rx_ma: float = Field(ge=0)
    """The radio's current while a packet is in the air."""
    active_ma: float = Field(0.0, ge=0)
    """The rest of the device's, through each slot that it uses."""
    sleep_ma: float = Field(0.0, ge=0)
    """The current at all other times."""

    @model_validator(mode="after")
    def _sleep_saves(self) -> Self:
        if 0 < self.active_ma < self.sleep_ma:
            raise ValueError("sleep_ma is more than active_ma; give both in milliamperes")
        return self


class TrafficSettings(Section):
    """What motes send."""

    period_s: float = Field(30.0, gt=0)
    """Every route carries one packet this often."""
    packet_bytes: int = Field(50, ge=1)
    """The packet's size."""
    bit_rate_kbps: float = Field(250.0, gt=0)
    """The rate on the air."""
    slot_ms: float = Field(1.0, gt=0)
    """A transmission takes whole slots of this length."""


class LocalizationSettings(Section):
    """A moving tag must hear enough fixed nodes, called *anchors*, at every test point."""

    anchors: int = Field(3, ge=1, le=20)
    """How many it must hear."""
    min_rssi_dbm: float | None = Field(None, ge=-200, le=0)
    """The least level that counts; required with a link budget. Otherwise `radio_m` decides."""
    anchor_devices: tuple[str, ...] = ()
    """The devices that count as anchors; by default all."""
    spacing_m: float | None = Field(None, gt=0)
    """Adds a grid of test points to the map's own."""
    tag_gain_dbi: float = Field(0.0, ge=-50, le=50)
    """The tag's antenna gain."""
    tag_height_m: float = Field(1.0, ge=0)
    """The tag's height."""
    k_star: int | None = Field(None, ge=1)
    """Let each test point choose among only this many of its best places."""

    @model_validator(mode="after")
    def _leaves_enough(self) -> Self:
        if self.k_star and self.k_star < self.anchors:
            raise ValueError(f"k_star = {self.k_star} is fewer than anchors = {self.anchors}; raise k_star")
        return self


class ObjectiveSettings(Section):
    """The weights of a sum to minimise. Without this table, only cost counts."""

    cost: float = Field(0.0, ge=0)
    """For each unit of cost."""
    energy: float = Field(0.0, ge=0)
    """For each mA of mean current, over all batteries."""
    dsod: float = Field(0.0, ge=0)
    """For each metre by which a test point's anchors are, in sum, farther than they could be."""

    @model_validator(mode="after")
    def _wants_something(self) -> Self:
        if not (self.cost or self.energy or self.dsod):
            raise ValueError("every weight is 0; give cost, energy or dsod a weight above 0")
        return self

    @property
    def is_cost_alone(self) -> bool:
        return not (self.energy or self.dsod)
