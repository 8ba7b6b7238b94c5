"""The site file's `[radio]` table: how signals travel, and how good a link must be."""

import math
from statistics import NormalDist
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from planner.settings.section import Section

LIGHT_M_PER_US = 299.792458

# Round figures for one wall at 2.4 GHz. They are assumptions: `[radio.materials]` takes your own.
WALL_LOSS_DB = {"drywall": 3.0, "glass": 3.0, "wood": 4.0, "brick": 8.0, "concrete": 12.0, "metal": 26.0}

_BUDGET_MODELS = ("log-distance", "multi-wall", "measured", "terrain")
_KEY_NEEDS = {
    **dict.fromkeys(("materials", "wall_db"), ("multi-wall",)),
    **dict.fromkeys(("fresnel_clearance", "fresnel_m", "building_height_m", "over_roofs"), ("terrain",)),
    **dict.fromkeys(
        ("frequency_mhz", "exponent", "loss_1m_db", "margin_db", "noise_dbm", "modulation"), _BUDGET_MODELS
    ),
    **dict.fromkeys(("min_rssi_dbm", "min_snr_db", "max_ber", "measurements"), _BUDGET_MODELS),
}


class RadioSettings(Section):
    """Which links exist. The disk model uses only `radio_m`. The others use a *link budget*: `tx_dbm` plus
    gains, less losses, gives the received level (RSSI). Keys that the model does not use are refused.
    """

    model: Literal["disk", "log-distance", "multi-wall", "measured", "terrain"] = "disk"
    """How signals travel."""
    frequency_mhz: float = Field(2440.0, ge=1, le=100_000)
    """The radios' frequency."""
    exponent: float = Field(2.0, ge=1, le=8)
    """The path-loss exponent; 2 is free space, and hopeful near the ground."""
    loss_1m_db: float | None = Field(None, ge=0, le=200)
    """The first metre's loss; by default that of free space."""
    margin_db: float = Field(0.0, ge=0, le=100)
    """Taken off every level, to allow for fading."""
    measurements: str | None = Field(None, min_length=1)
    """A CSV of measured losses, which replace modelled ones."""

    materials: dict[str, Annotated[float, Field(ge=0)]] = Field(default_factory=dict)
    """One wall's loss in dB, by material, besides these assumed figures: `WALL_LOSS_DB`."""
    wall_db: float = Field(6.0, ge=0)
    """The loss of a wall with no material."""

    fresnel_clearance: float = Field(0.6, ge=0, le=3)
    """The share of the first Fresnel zone's radius that terrain must leave clear."""
    fresnel_m: float | None = Field(None, ge=0)
    """Instead, this radius at the middle of every link."""
    building_height_m: float = Field(10.0, ge=0)
    """The height of buildings that the map gives none."""
    over_roofs: bool = True
    """Whether links may pass above low buildings."""

    noise_dbm: float = Field(-100.0, ge=-200, le=0)
    """The background noise."""
    modulation: Literal["bpsk", "qpsk", "fsk"] = "qpsk"
    """Gives the bit error rate: Q(√SNR), or Q(√(2·SNR)) for `"bpsk"`."""
    min_rssi_dbm: float | None = Field(None, ge=-200, le=0)
    """A link's least RSSI, both ways."""
    min_snr_db: float | None = Field(None, ge=-50, le=150)
    """Its least RSSI above the noise."""
    max_ber: float | None = Field(None, ge=1e-300, lt=0.5)
    """Its greatest bit error rate."""

    @model_validator(mode="after")
    def _keys_suit_the_model(self) -> Self:
        for key, models in _KEY_NEEDS.items():
            if self.model not in models and getattr(self, key) != self._default_of(key):
                wanted = " or ".join(f'"{model}"' for model in models)
                raise ValueError(f"{key} needs model = {wanted}; remove it or change the model")
        if self.model == "measured" and self.measurements is None:
            raise ValueError('model = "measured" needs measurements = "FILE.csv"; add it')
        return self

    @classmethod
    def _default_of(cls, key: str) -> object:
        return cls.model_fields[key].get_default(call_default_factory=True)

    @property
    def wavelength_m(self) -> float:
        return LIGHT_M_PER_US / self.frequency_mhz

    @property
    def first_metre_db(self) -> float:
        free_space_db = 20 * math.log10(4 * math.pi / self.wavelength_m)
        return free_space_db if self.loss_1m_db is None else self.loss_1m_db

    @property
    def wall_losses_db(self) -> dict[str, float]:
        return WALL_LOSS_DB | {name.lower(): loss_db for name, loss_db in self.materials.items()}

    @property
    def snr_per_q_squared(self) -> float:
        """The bit error rate is Q(sqrt(SNR / this)), for coherent detection at one symbol per hertz."""
        return {"bpsk": 0.5, "qpsk": 1.0, "fsk": 1.0}[self.modulation]

    @property
    def floor_dbm(self) -> float:
        """The three rules of link quality as one least RSSI."""
        floors = [-math.inf if self.min_rssi_dbm is None else self.min_rssi_dbm]
        if self.min_snr_db is not None:
            floors.append(self.noise_dbm + self.min_snr_db)
        if self.max_ber is not None:
            snr = self.snr_per_q_squared * NormalDist().inv_cdf(self.max_ber) ** 2
            floors.append(self.noise_dbm + 10 * math.log10(snr))
        return max(floors)

    def range_m(self, loss_db: float) -> float:
        """How far a signal goes in the open before it has lost this much, the margin included."""
        return float(10 ** ((loss_db - self.margin_db - self.first_metre_db) / (10 * self.exponent)))
