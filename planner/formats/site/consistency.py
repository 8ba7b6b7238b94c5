"""Settings that are each valid but do not fit together, or do not fit the map."""

from collections.abc import Set

from planner.conflicts import (
    Conflicts,
    design_conflicts,
    design_conflicts_with_map,
    radio_conflicts,
    unique_conflicts,
)
from planner.core.wording import shown, suggestion
from planner.formats.site.warnings import targets_off_open_ground
from planner.model.frame import standard_crs
from planner.model.site import Site
from planner.settings.site import Settings


def conflicts_in(settings: Settings, faulty_tables: Set[str | int]) -> Conflicts:
    """A check is skipped where a table that it reads is faulty already, since it would only echo that."""
    checks = (
        (_map_table, {"map"}),
        (_repeated_names, set[str]()),
        (_sensors, {"coverage", "device"}),
        (radio_conflicts, {"device", "radio"}),
        (design_conflicts, {"device", "radio", "localization"}),
        (_tolerance, {"device"}),
    )
    for check, tables in checks:
        if not tables & faulty_tables:
            yield from check(settings)


def conflicts_with_map(site: Site) -> Conflicts:
    yield from design_conflicts_with_map(site)
    yield from unique_conflicts(site)
    if site.settings.network.max_hops is not None and not any(node.gateway for node in site.nodes):
        yield (
            ("network", "max_hops"),
            "max_hops counts hops to a gateway, and the map has none; "
            'add a point with role "gateway" to the map, or remove max_hops.',
        )

    if site.settings.coverage and not site.targets and not _has_open_ground(site):
        yield (
            ("map",),
            "no open ground is left to cover: obstacles fill the area, or it is all narrower than min_gap_m; "
            "check the roles in the map.",
        )
    if site.settings.coverage and 0 < len(targets_off_open_ground(site)) == len(site.targets):
        yield (
            ("map",),
            "no target is on open ground, so any plan would hold: each is inside an obstacle, outside the "
            "area, or narrower than min_gap_m; draw them on the ground that must be seen.",
        )


def _has_open_ground(site: Site) -> bool:
    """One roomy point settles it, which spares a city map the seconds that `open_ground` takes."""
    free = site.area.difference(site.solids)
    if free and free.point_on_surface().distance(free.boundary) > site.settings.map.min_gap_m:
        return True
    return not site.open_ground.is_empty


def _map_table(settings: Settings) -> Conflicts:
    files = settings.map.file
    if not files or not all(files):
        yield ("map", "file"), "map.file is empty; name a map file."

    if settings.map.crs is not None:
        try:
            standard_crs(settings.map.crs)
        except ValueError as error:
            yield ("map", "crs"), f'{error}; use a code such as "EPSG:25832", or "local" for plain metres.'


def _repeated_names(settings: Settings) -> Conflicts:
    names = [device.name for device in settings.devices]
    for index, device in enumerate(settings.devices):
        if device.name in names[:index]:
            yield ("device", index, "name"), f"two devices are called {shown(device.name)}; rename one."

        levels = [level.name for level in device.levels]
        for number, level in enumerate(levels):
            if level in levels[:number]:
                place = ("device", index, "level", number, "name")
                yield place, f"two levels of {shown(device.name)} are called {shown(level)}; rename one."


def _sensors(settings: Settings) -> Conflicts:
    kinds = dict.fromkeys(device.sensor or device.name for device in settings.devices if device.sense_m)
    for index, coverage in enumerate(settings.coverage):
        if not kinds:
            message = "[coverage] needs a device that senses; give one a sense_m, or remove [coverage]."
            yield ("coverage", index), message
        elif coverage.sensor is not None and coverage.sensor not in kinds:
            message = (
                f"no device has the sensor {shown(coverage.sensor)}; {suggestion(coverage.sensor, kinds)}"
            )
            yield ("coverage", index, "sensor"), message


def _tolerance(settings: Settings) -> Conflicts:
    tolerance_m = settings.placement.tolerance_m
    for device in settings.devices:
        radio_m = max(level.radio_m for level in (device.power_level(None), *device.levels))

        # Both ends of a link may be off, each by the whole tolerance.
        limit_m, key = min((radio_m / 2, "radio_m"), (device.sense_m or radio_m, "sense_m"))
        if tolerance_m >= limit_m:
            yield (
                ("placement", "tolerance_m"),
                f"tolerance_m = {tolerance_m:g} uses up the whole {key} of {shown(device.name)}; "
                f"keep it well under {limit_m:g}.",
            )
