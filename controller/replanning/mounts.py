"""Keeping a node to the site's real mounts, when a person or a fix gives only a rough place for it."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import ArrayLike

from controller.evidence import Position
from controller.verification.measurements.spans import Floats
from planner.core.errors import InputError
from planner.core.wording import shown, suggestion
from planner.model.node import Node
from planner.model.site import Site
from planner.model.supports import ON_POLE_M, STAND_OFF_M
from planner.model.tolerance import allowed_tolerance_m
from planner.placement.places import placeable, places_for
from planner.settings.mounts import Mount

DRAWS_FROM_M = 2.0  # besides the fix's error: a pole or a wall this near is taken before the ground
FARTHEST_M = 10.0  # likewise: a mount any farther off is not what was meant


def on_nearest_mount(
    site: Site, others: Sequence[Node], node: Node, position: Position, name: str | None
) -> Node:
    """Or on the nearest place for the mount of that name."""
    if name is not None and name not in site.mounts:
        raise InputError(f"The site has no mount {shown(name)}; {suggestion(name, site.mounts)}")

    xy = position.x_m, position.y_m
    reach_m = position.accuracy_m + FARTHEST_M

    def reluctance_m(spot: Node) -> float:
        is_fixed = spot.mount is not None and _is_fixed(site, site.mounts[spot.mount])
        return math.dist(spot.xy, xy) - (position.accuracy_m + DRAWS_FROM_M if is_fixed else 0)

    spots = [spot for spot in mounted_near(site, others, node, xy, reach_m, xy) if name in (None, spot.mount)]
    if not spots:
        what = f"The mount {name}" if name else "Every mount"
        raise InputError(
            f"{what} has no free place within {reach_m:.0f} m of there, or is out of stock; choose another."
        )
    return min(spots, key=reluctance_m)


def mounted_near(
    site: Site, others: Sequence[Node], node: Node, xy: tuple[float, float], reach_m: float, tries: ArrayLike
) -> Iterator[Node]:
    """The node at each free place within reach of `xy`: on its own mount first, and then on the cheapest.

    A mount that needs no wall or pole is put at the free ground nearest to each of `tries`.
    """
    apart_m = max(site.settings.placement.min_separation_m, ON_POLE_M)
    taken = shapely.multipoints(np.reshape([other.xy for other in others], (-1, 2)))

    for mount in _mounts_for(site, others, node):
        if mount and _is_fixed(site, mount):
            places = np.asarray(places_for(site, mount))[:, :2]
        else:
            off_limits = [] if mount and mount.on == "ceiling" else [site.supports.off_limits]
            places = _nearest_in(placeable(site, *off_limits).difference(taken.buffer(1.1 * apart_m)), tries)
        places = places[np.hypot(*(places - xy).T) <= reach_m]
        places = places[~shapely.dwithin(taken, shapely.points(places), apart_m)]

        tolerances_m = allowed_tolerance_m(site, places, [mount.name if mount else None] * len(places))
        for (x_m, y_m), tolerance_m in zip(places.tolist(), tolerances_m.tolist(), strict=True):
            spot = replace(node, x_m=x_m, y_m=y_m, installed=False)
            if mount and not node.given:
                spot = replace(spot, mount=mount.name, height_m=mount.height_m, tolerance_m=tolerance_m)
            yield spot


def as_found(site: Site, node: Node, fix: Position, error_m: float) -> Node:
    """On the one pole, or the nearest wall, that is within `error_m` of the fix; or else on open ground."""
    xy, mount = (fix.x_m, fix.y_m), site.mounts.get(node.mount or "")
    tolerance_m = max(node.tolerance_m, fix.accuracy_m)

    if mount and mount.on in ("pole", "wall"):
        supports = site.supports
        places = supports.poles_for(mount) if mount.on == "pole" else supports.brackets(mount, STAND_OFF_M)
        places = places[np.hypot(*(places - xy).T) <= error_m]
        places = places[supports.fit(mount, places).holds & ~site.scene.is_in_a_solid(places)]
        if len(places) == 1 or (len(places) and mount.on == "wall"):
            x_m, y_m = places[np.hypot(*(places - xy).T).argmin()].tolist()
            return replace(node, x_m=x_m, y_m=y_m, tolerance_m=tolerance_m if mount.on == "wall" else 0.0)
        node = replace(
            node, mount=None, height_m=site.height_m(node)
        )  # it is on something that the map lacks

    x_m, y_m = _nearest_in(site.extent.difference(site.solids.buffer(STAND_OFF_M)), xy)[0].tolist()
    return replace(node, x_m=x_m, y_m=y_m, tolerance_m=max(tolerance_m, math.dist(xy, (x_m, y_m))))


def _mounts_for(site: Site, others: Sequence[Node], node: Node) -> Sequence[Mount | None]:
    """One of the map's own nodes keeps what the map says that it is on."""
    if node.given:
        return [site.mounts.get(node.mount or "")]
    used = Counter(other.mount for other in others if not other.given)
    left = [mount for mount in site.mounts.values() if mount.stock is None or used[mount.name] < mount.stock]
    return sorted(left, key=lambda mount: (mount.name != node.mount, mount.cost))


def _is_fixed(site: Site, mount: Mount) -> bool:
    return bool(site.candidates) or mount.on in ("wall", "pole")


def _nearest_in(ground: shapely.Geometry, xy: ArrayLike) -> Floats:
    """Each point itself where it is on that ground. None at all where there is no such ground."""
    lines = shapely.shortest_line(ground, shapely.points(np.reshape(xy, (-1, 2))))
    return np.asarray(shapely.get_coordinates(lines)[::2])
