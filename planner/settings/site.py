"""What a site file may say."""

from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from planner.settings.coverage import CoverageSettings
from planner.settings.design import (
    AntennaSettings,
    CurrentSettings,
    Disjoint,
    LocalizationSettings,
    ObjectiveSettings,
    RouteSettings,
    TrafficSettings,
)
from planner.settings.map import MapSettings, PartsSettings
from planner.settings.methods import MethodSettings
from planner.settings.mounts import Mount
from planner.settings.optics import WIDEST_FLAT_DEG, OpticsSettings
from planner.settings.paperwork import BillSettings, ReportSettings
from planner.settings.radio import RadioSettings
from planner.settings.record import RecordSettings
from planner.settings.schedule import EnergySettings, ScheduleSettings, TdmaSettings
from planner.settings.section import Section
from planner.settings.verify import VerifySettings

NO_RANGE_GIVEN_M = 1e6  # until the link budget gives one


class PlacementSettings(Section):
    """Where new nodes may stand."""

    tolerance_m: float = Field(0.0, ge=0)
    """How far all nodes may stand off their marks at once. It must be under every `sense_m`, and half of each
    device's longest radio range.
    """
    min_separation_m: float = Field(0.5, ge=0)
    """The least distance from a new node to any other."""
    budget: float | None = Field(None, gt=0)
    """Seek the most coverage at this cost, instead of `fraction`."""
    move_cost: float = Field(0.5, ge=0, le=1)
    """What a replan pays to move a node, as a share of buying one."""


class PowerLevel(Section):
    """A further transmit power that the plan may choose for the device above."""

    name: str = Field(min_length=1)
    """The level's name, unique within its device."""
    radio_m: float = Field(NO_RANGE_GIVEN_M, gt=0)
    """Its range; required without a link budget."""
    cost: float = Field(0.0, ge=0)
    """Added to the device's cost."""
    transmit_w: float | None = Field(None, ge=0)
    """Replaces the device's draw while sending."""
    tx_dbm: float | None = Field(None, ge=-60, le=60)
    """Replaces the device's power."""
    tx_ma: float | None = Field(None, ge=0)
    """Replaces the device's current while sending."""


class Device(Section):
    """A kind of node. One with neither `sense_m` nor optics is a relay. The map's nodes default to the
    first.
    """

    name: str = Field(min_length=1)
    """The device's unique name."""
    sense_m: float | None = Field(None, gt=0)
    """The sensing range; by default, what its optics reach."""
    radio_m: float = Field(NO_RANGE_GIVEN_M, gt=0)
    """The radio range; required without a link budget. A link needs the shorter of its two ranges."""
    cost: float = Field(1.0, ge=0)
    """Its price, in any unit."""
    stock: int | None = Field(None, ge=0)
    """The most new ones that a plan may use."""
    sensor: str | None = None
    """The kind of sensor, for `[coverage]`; by default, its `name`."""
    line_of_sight: bool = True
    """Whether obstacles block its sensor."""
    fov_deg: float = Field(360.0, gt=0, le=360)
    """The field of view. Under 360, each node gets a heading."""
    optics: OpticsSettings | None = None
    levels: tuple[PowerLevel, ...] = Field((), alias="level")  # besides the plain `radio_m`
    energy: EnergySettings | None = None
    tx_dbm: float | None = Field(None, ge=-60, le=60)
    """The transmit power, for a link budget."""
    gain_dbi: float = Field(0.0, ge=-50, le=60)
    """The antenna's gain, within its beam."""
    sensitivity_dbm: float = Field(-90.0, ge=-200, le=0)
    """The weakest signal that it receives."""
    mast_m: float = Field(2.0, ge=0)
    """The antenna's height above the ground."""
    forwards: bool = True
    """Whether other nodes' routes may pass through it."""
    rate_kbps: float = Field(0.0, ge=0)
    """What it sends along each route, spares included."""
    antenna: AntennaSettings | None = None
    current: CurrentSettings | None = None

    @model_validator(mode="after")
    def _with_the_range_of_its_optics(self) -> Self:
        """It counts as stated, so that a stored revision keeps the range that it was planned with."""
        if self.optics and self.optics.lens == "flat" and self.fov_deg > WIDEST_FLAT_DEG:
            raise ValueError(
                f'a "flat" lens needs the device\'s fov_deg, of {WIDEST_FLAT_DEG} at most; add it'
            )
        if self.optics and self.sense_m is None:
            vars(self)["sense_m"] = self.optics.range_m(self.fov_deg)
            self.model_fields_set.add("sense_m")
        return self

    def counts_for(self, sensor: str | None) -> bool:
        """Whether this device helps to meet a `[coverage]` table that asks for `sensor`."""
        return self.sense_m is not None and sensor in (None, self.sensor or self.name)

    def power_level(self, name: str | None) -> PowerLevel:
        """The named level, or the device's plain one for None."""
        if name is None:
            return PowerLevel(name="default", radio_m=self.radio_m)
        return {level.name: level for level in self.levels}[name]

    def tx_dbm_at(self, level: str | None) -> float | None:
        own_dbm = None if level is None else self.power_level(level).tx_dbm
        return self.tx_dbm if own_dbm is None else own_dbm

    def planned_tx_dbm(self, level: str | None) -> float | None:
        """What its radio is set to. Without levels there was no choice, and `tx_dbm` only describes it."""
        return self.tx_dbm_at(level) if self.levels else None


class NetworkSettings(Section):
    """How well the nodes must be connected."""

    faults: int = Field(0, ge=0, le=5)
    """How many nodes may fail. Each sensor and each of the map's nodes gets `faults + 1` separate routes to a
    gateway. Without a gateway, the remaining nodes stay connected.
    """
    max_hops: int | None = Field(None, ge=1)
    """The longest route; needs a gateway."""
    disjoint: Disjoint = "node"
    """What separate routes may not share."""
    capacity_kbps: float | None = Field(None, gt=0)
    """The most that a link carries, both ways together."""
    broadcast_mbps: Literal[1, 2, 6, 9, 11, 12, 18, 24] = 1
    """The rate of probes and routing messages."""
    min_lifetime_days: float | None = Field(None, gt=0)
    """How long every battery with `[device.current]` must last."""
    k_star: int | None = Field(None, ge=1, le=200)
    """How many paths each source chooses among under `--method yen`; by default several counts are tried."""


class Settings(Section):
    """The whole site file. Under a link budget, each `radio_m` is cut to what the budget allows."""

    format: Literal[1] = 1
    """The version of this format."""
    name: str = "site"
    """The name on pictures, pages and reports."""
    map: MapSettings
    parts: PartsSettings | None = None  # its rows are among `devices`
    coverage: tuple[CoverageSettings, ...] = ()
    placement: PlacementSettings = PlacementSettings()
    radio: RadioSettings = RadioSettings()
    devices: tuple[Device, ...] = Field(alias="device", min_length=1)
    mounts: tuple[Mount, ...] = Field((), alias="mount")
    network: NetworkSettings = NetworkSettings()
    schedule: ScheduleSettings | None = None
    tdma: TdmaSettings | None = None
    verify: VerifySettings = VerifySettings()
    record: RecordSettings = RecordSettings()
    report: ReportSettings = ReportSettings()
    bill: BillSettings = BillSettings()
    methods: MethodSettings = MethodSettings()
    routes: tuple[RouteSettings, ...] = Field((), alias="route")
    traffic: TrafficSettings = TrafficSettings()
    localization: LocalizationSettings | None = None
    objective: ObjectiveSettings = ObjectiveSettings(cost=1.0)

    @field_validator("devices")
    @classmethod
    def _with_ranges(cls, devices: tuple[Device, ...], info: ValidationInfo) -> tuple[Device, ...]:
        radio = info.data.get("radio")
        if radio is None or not _has_budget(radio, devices):
            return devices
        return tuple(_within_budget(device, devices, radio) for device in devices)

    @property
    def has_link_budget(self) -> bool:
        """Whether powers and losses decide links. Otherwise ranges do, and there is no RSSI."""
        return _has_budget(self.radio, self.devices)

    @property
    def route_rules(self) -> tuple[str, ...]:
        """The names of the site's rules that can be judged only on the routes that a plan lists."""
        asked = {
            "[[route]]": self.routes,
            'disjoint = "link"': self.network.disjoint == "link" and self.network.faults,
            "capacity_kbps": self.network.capacity_kbps,
            "min_lifetime_days": self.network.min_lifetime_days,
            "forwards = false": not all(device.forwards for device in self.devices),
            "[objective] energy": self.objective.energy,
        }
        return tuple(name for name, is_asked in asked.items() if is_asked)

    @property
    def design_rules(self) -> tuple[str, ...]:
        """The names of the site's rules that placement cannot handle, and the design stage must."""
        rules = list(self.route_rules)
        if any(device.antenna for device in self.devices):
            rules.append("[device.antenna]")
        if self.localization:
            rules.append("[localization]")
        return tuple(rules)


def _has_budget(radio: RadioSettings, devices: tuple[Device, ...]) -> bool:
    return radio.model != "disk" and all(device.tx_dbm is not None for device in devices)


def _within_budget(device: Device, partners: tuple[Device, ...], radio: RadioSettings) -> Device:
    """Each `radio_m` becomes the longest link that there could be: in the open, to the best partner."""

    def range_m(level: PowerLevel | None) -> float:
        tx_dbm = device.tx_dbm_at(level.name if level else None) or 0.0
        loss_db = max(
            tx_dbm + device.gain_dbi + other.gain_dbi - max(radio.floor_dbm, other.sensitivity_dbm)
            for other in partners
        )
        return min((level or device).radio_m, radio.range_m(loss_db))

    levels = tuple(level.model_copy(update={"radio_m": range_m(level)}) for level in device.levels)
    return device.model_copy(update={"radio_m": range_m(None), "levels": levels})
