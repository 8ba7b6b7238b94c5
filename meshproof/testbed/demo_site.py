"""The site that the demo plans: the example college, or a network like it on the user's own map."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from meshproof.starter.new_site import LARGEST_FLOOR_M2, copy_example, start_site
from meshproof.starter.template import INDOORS, OUTDOORS, Choices
from meshproof.testbed.world.conditions import Conditions
from planner.formats.site.load import load_site
from planner.model.site import Site

GPS_TOLERANCE_M = 2.5  # enough to install by a phone's GPS under an open sky
USUAL_AREA_M2 = 100_000

# The example has the usual hardware, and more passers-by and wind than a rehearsal.
BUSY_DAY = Conditions(people_per_ha=3.6, wind=30.0)


def site_writer(map_path: Path | None, crs: str | None) -> Callable[[Path], Path]:
    """What writes the site into a folder. The map is read now, so that a bad one costs no earlier results."""
    if map_path is None:
        return partial(copy_example, example="college")

    with TemporaryDirectory() as scratch:
        choices = _choices_for(load_site(start_site(scratch, [map_path], crs=crs)))
    return partial(
        start_site, maps=[map_path], name=map_path.stem, crs=crs, gateway="centre", choices=choices
    )


def _choices_for(site: Site) -> Choices:
    """Longer ranges on a larger map keep its simulation to minutes."""
    is_floor = site.frame.is_local and site.area.area <= LARGEST_FLOOR_M2
    usual = INDOORS if is_floor else replace(OUTDOORS, tolerance_m=GPS_TOLERANCE_M)
    scale = max(1.0, (site.area.area / USUAL_AREA_M2) ** 0.25)
    sense_m, radio_m = round(usual.sense_m * scale), round(usual.radio_m * scale)
    return replace(usual, k=2, fraction=0.98, sense_m=sense_m, radio_m=radio_m, duty_cycle=(3, 4), tdma=True)
