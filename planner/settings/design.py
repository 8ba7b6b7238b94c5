"""The site file's tables about routes, antennas, batteries and anchors."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from planner.settings.section import Section

MOST_HOPS = 60

Disjoint = Literal["node", "link"]


class RouteSettings(Section):
    """`[[route]]`: routes from one of the map's nodes to another, or to any of several."""

    source: str = Field(alias="from", min_length=1)
    to: tuple[str, ...] = ()  # none is any gateway
    replicas: int = Field(1, ge=1, le=6)
    disjoint: Disjoint = "node"
    min_hops: int = Field(1, ge=1)
    max_hops: int | None = Field(None, ge=1, le=MOST_HOPS)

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
    """`[device.antenna]`: the device links only through directional antennas, which the plan aims."""

    beam_deg: float = Field(60.0, gt=0, le=360)
    vertical_beam_deg: float | None = Field(None, gt=0, le=180)  # None is the same as `beam_deg`
    orientations_deg: tuple[Annotated[float, Field(ge=0, lt=360)], ...] = Field(
        (0.0, 45.0, 90.0, 135.0, 180.0, 225.0, 270.0, 315.0), min_length=1, max_length=60
    )
    most: int = Field(6, ge=1)
    most_at_gateway: int | None = Field(None, ge=1)
    cost: float = Field(0.0, ge=0)

    @property
    def half_height_deg(self) -> float:
        return (self.vertical_beam_deg or self.beam_deg) / 2

    def most_on(self, gateway: bool) -> int:
        return self.most_at_gateway if gateway and self.most_at_gateway else self.most


class CurrentSettings(Section):
    """`[device.current]`: a mote that sleeps except in the slots in which it sends or receives."""

    battery_mah: float = Field(gt=0)
    tx_ma: float = Field(ge=0)
    rx_ma: float = Field(ge=0)
    active_ma: float = Field(0.0, ge=0)  # all but the radio, through each slot that it uses
    sleep_ma: float = Field(0.0, ge=0)

    @model_validator(mode="after")
    def _sleep_saves(self) -> Self:
        if 0 < self.active_ma < self.sleep_ma:
            raise ValueError("sleep_ma is more than active_ma; give both in milliamperes")
        return self


class TrafficSettings(Section):
    """`[traffic]`: every route carries one packet each period."""

    period_s: float = Field(30.0, gt=0)
    packet_bytes: int = Field(50, ge=1)
    bit_rate_kbps: float = Field(250.0, gt=0)
    slot_ms: float = Field(1.0, gt=0)


class LocalizationSettings(Section):
    """`[localization]`: a tag at any test point hears enough anchors."""

    anchors: int = Field(3, ge=1, le=20)
    min_rssi_dbm: float | None = Field(None, ge=-200, le=0)
    anchor_devices: tuple[str, ...] = ()  # none is all
    spacing_m: float | None = Field(None, gt=0)  # of a grid of test points, besides the map's own
    tag_gain_dbi: float = Field(0.0, ge=-50, le=50)
    tag_height_m: float = Field(1.0, ge=0)
    k_star: int | None = Field(None, ge=1)  # the places that each test point may count on

    @model_validator(mode="after")
    def _leaves_enough(self) -> Self:
        if self.k_star and self.k_star < self.anchors:
            raise ValueError(f"k_star = {self.k_star} is fewer than anchors = {self.anchors}; raise k_star")
        return self


class ObjectiveSettings(Section):
    """`[objective]`: the weights of a sum to make least."""

    cost: float = Field(0.0, ge=0)
    energy: float = Field(0.0, ge=0)  # for each mA that all the batteries give together, on average
    dsod: float = Field(0.0, ge=0)  # for each metre

    @model_validator(mode="after")
    def _wants_something(self) -> Self:
        if not (self.cost or self.energy or self.dsod):
            raise ValueError("every weight is 0; give cost, energy or dsod a weight above 0")
        return self

    @property
    def is_cost_alone(self) -> bool:
        return not (self.energy or self.dsod)
