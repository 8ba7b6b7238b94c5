"""What the field has shown, which overrides the site file when replanning."""

from pydantic import BaseModel, ConfigDict, PositiveFloat


class BlindSector(BaseModel):
    """From `start_deg` clockwise through `width_deg`, a node sees no farther than `beyond_m`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    start_deg: float
    width_deg: PositiveFloat
    beyond_m: float = 0.0


class AnchorsAt(BaseModel):
    """The anchors that a tag surely heard at a test point (in site metres), and those that it did not."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    xy: tuple[float, float]
    heard: tuple[str, ...] = ()
    unheard: tuple[str, ...] = ()


class Measured(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    radio_m: dict[str, PositiveFloat] = {}  # by device; its power levels scale with it
    sense_m: dict[str, PositiveFloat] = {}  # by device
    good_links: tuple[tuple[str, str], ...] = ()  # pairs of nodes that hear each other, at any distance
    bad_links: tuple[tuple[str, str], ...] = ()  # pairs that do not, however near
    blind: dict[str, tuple[BlindSector, ...]] = {}  # by node
    obstacles: tuple[tuple[tuple[float, float], ...], ...] = ()  # outlines the map lacks, in site metres
    lost_pis: dict[str, tuple[str, ...]] = {}  # by device: those found faulty, which its stock still counts
    anchors_at: tuple[AnchorsAt, ...] = ()
