"""Path loss between points, by the site's radio model, at the worst that their tolerances allow.

The base is the log-distance model. The multi-wall model adds a loss for each wall, and the terrain model
forbids a link whose Fresnel zone is blocked. A measured loss replaces the modelled one. `links.py` asks a
`Channel` which pairs link, and `prediction.py` what they receive.
"""

import numpy as np

from planner.core.compiled import Bools, Floats, Ints
from planner.model.site import Site
from planner.radio.budget import Radios, closes
from planner.radio.clearance import are_clear
from planner.radio.measurements import measurements_of
from planner.radio.multi_wall import wall_loss_db
from planner.radio.relief import lowest_ground_m


class Channel:
    """The radio paths among a set of points. Each method takes rows of two indices into `xy`."""

    def __init__(
        self, site: Site, xy: Floats, tolerance_m: Floats, radios: Radios, along_deg: Floats | None = None
    ) -> None:
        self.site = site
        self.radio = site.settings.radio
        self.radios = radios
        self.xy = np.array(xy, float)
        self.tolerance_m = np.array(tolerance_m, float)
        self.antenna_m = np.zeros(len(xy))  # only the terrain model knows of heights
        if self.radio.model == "terrain":
            self.antenna_m = lowest_ground_m(site, self.xy, self.tolerance_m) + radios["mast_m"]

        # A node on a wall is not swayed into that wall. It is tried at its spot and at both ends of its play.
        bearings = np.radians(np.full(len(xy), np.nan) if along_deg is None else along_deg)
        self._sway_m = np.where(np.isnan(bearings), self.tolerance_m, 0.0)
        self._play = (
            np.nan_to_num(np.column_stack([np.sin(bearings), np.cos(bearings)])) * self.tolerance_m[:, None]
        )

    def farthest_m(self, pairs: Ints) -> Floats:
        """The greatest distance between the two antennas, within their tolerances."""
        a, b = pairs.T
        level_m = self._length_m(pairs) + self.tolerance_m[a] + self.tolerance_m[b]
        return np.asarray(np.hypot(level_m, self.antenna_m[a] - self.antenna_m[b]))

    def loss_db(self, pairs: Ints) -> Floats:
        """With the margin in it. It is infinite where the model allows no link at all."""
        order = np.argsort(pairs[:, 0], kind="stable")
        loss_db = np.empty(len(pairs))
        if len(pairs):
            loss_db[order] = self._modelled_db(np.array(pairs[order], np.int64))
        if measurements := measurements_of(self.site):
            measured_db = measurements.loss_db(self.xy, pairs)
            loss_db = np.where(np.isnan(measured_db), loss_db, measured_db)
        return loss_db + self.radio.margin_db

    def carries(self, pairs: Ints) -> Bools:
        """Whether the link budget closes both ways or, with no budget, whether the path is clear."""
        loss_db = self.loss_db(pairs)
        return closes(self.radios, pairs, loss_db) if self.site.settings.has_link_budget else loss_db < np.inf

    def _length_m(self, pairs: Ints) -> Floats:
        east, north = self.xy.T
        a, b = pairs.T
        return np.asarray(np.hypot(east[a] - east[b], north[a] - north[b]))

    def _modelled_db(self, pairs: Ints) -> Floats:
        if self.radio.model == "measured":
            return np.full(len(pairs), np.inf)

        farthest_m = np.maximum(self.farthest_m(pairs), 1)
        loss_db: Floats = self.radio.first_metre_db + 10 * self.radio.exponent * np.log10(farthest_m)
        if self.radio.model in ("disk", "log-distance"):
            return loss_db

        in_the_way_db = self._in_the_way_db(self.xy, pairs, farthest_m)
        slides = self._play.any(axis=1)
        ends = np.vstack([self.xy + self._play, self.xy - self._play])
        for flipped in ((0, 0), (1, 1), (0, 1), (1, 0)):
            is_new = slides[pairs].any(axis=1) if flipped[0] == flipped[1] else slides[pairs].all(axis=1)
            if len(rest := np.flatnonzero(is_new & (in_the_way_db < np.inf))):
                moved_db = self._in_the_way_db(
                    ends, pairs[rest] + np.multiply(flipped, len(self.xy)), farthest_m[rest]
                )
                in_the_way_db[rest] = np.maximum(in_the_way_db[rest], moved_db)
        return loss_db + in_the_way_db

    def _in_the_way_db(self, xy: Floats, pairs: Ints, farthest_m: Floats) -> Floats:
        """`xy` holds the points once, or twice over."""
        sway_m, antenna_m = (np.resize(each, len(xy)) for each in (self._sway_m, self.antenna_m))
        if self.radio.model == "multi-wall":
            return wall_loss_db(self.site, xy, sway_m, pairs, farthest_m.max())
        return np.where(are_clear(self.site, xy, antenna_m, sway_m, pairs, farthest_m), 0.0, np.inf)
