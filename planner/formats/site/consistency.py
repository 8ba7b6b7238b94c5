"""Settings that are each valid, but lack a figure that another needs, or name what the site does not have.

Loading a site reports these together with the combinations that `planner.conflicts` refuses.
"""

from collections.abc import Iterator, Set

from planner.conflicts import Asked, asked_by, conflicts_at
from planner.core.wording import shown, suggestion
from planner.formats.site.warnings import targets_off_open_ground
from planner.model.frame import standard_crs
from planner.model.node import Node
from planner.model.power import powers_of
from planner.model.scenery import NOT_WATCHED, ground_of
from planner.model.site import Site
from planner.settings.section import Place
from planner.settings.site import NO_RANGE_GIVEN_M, Settings

Problems = Iterator[tuple[Place, str]]

MOST_GRID_POINTS = 20_000
_QUALITY_KEYS = ("min_rssi_dbm", "min_snr_db", "max_ber", "measurements", "margin_db")


def problems_in(settings: Settings, faulty_tables: Set[str | int]) -> Problems:
    """A check is skipped where a table that it reads is faulty already, since it would only echo that."""
    checks = (
        (_map_table, {"map"}),
        (_repeated_names, set[str]()),
        (_repeated_mounts, set[str]()),
        (_sensors, {"coverage", "device"}),
        (_ranges, {"device", "radio"}),
        (_combinations, {"device", "radio", "localization", "mount"}),
        (_missing_figures, {"device", "radio", "localization"}),
        (_localization, {"device", "radio", "localization"}),
        (_tolerance, {"device"}),
    )
    for check, tables in checks:
        if not tables & faulty_tables:
            yield from check(settings)


def problems_with_map(site: Site) -> Problems:
    yield from _design_with_map(site)
    yield from conflicts_at("map", asked_by(site))
    yield from _unknown_batteries(site)

    if site.settings.coverage and not site.targets and not _has_open_ground(site):
        yield (
            ("map",),
            f"no open ground is left to cover: obstacles{', woods and water' if site.mounts else ''} fill "
            "the area, or it is all narrower than min_gap_m; check the roles in the map.",
        )
    if site.settings.coverage and 0 < len(targets_off_open_ground(site)) == len(site.targets):
        yield (
            ("map",),
            "no target is on open ground, so any plan would hold: each is inside an obstacle, outside the "
            "area, or narrower than min_gap_m; draw them on the ground that must be seen.",
        )


def _unknown_batteries(site: Site) -> Problems:
    """`hours` would otherwise hold for a node of which nothing is known."""
    if site.settings.schedule is None or site.settings.schedule.hours is None:
        return
    for_sale = [Node("", 0, 0, name) for name, device in site.devices.items() if device.stock != 0]
    nodes = [*for_sale, *site.nodes]
    powers = zip(nodes, powers_of(site, nodes), strict=True)
    unknown = {node.device for node, power in powers if power.battery_wh is None and not power.is_always_on}
    for index, name in enumerate(site.devices):
        if name in unknown:
            fix = "give it battery_wh, battery_mah or mains = true, or stock = 0 if none is to be bought."
            yield ("device", index, "energy"), f"hours needs the battery of {shown(name)}; {fix}"


def _has_open_ground(site: Site) -> bool:
    """One roomy point settles it, which spares a city map the seconds that `open_ground` takes."""
    free = site.area.difference(site.solids)
    if site.mounts and not (free := free.difference(ground_of(site.scenery, *NOT_WATCHED))):
        return False
    if free and free.point_on_surface().distance(free.boundary) > site.settings.map.min_gap_m:
        return True
    return not site.open_ground.is_empty


def _map_table(settings: Settings) -> Problems:
    files = settings.map.file
    if not files or not all(files):
        yield ("map", "file"), "map.file is empty; name a map file."

    if settings.map.crs is not None:
        try:
            standard_crs(settings.map.crs)
        except ValueError as error:
            yield ("map", "crs"), f'{error}; use a code such as "EPSG:25832", or "local" for plain metres.'


def _repeated_names(settings: Settings) -> Problems:
    names = [device.name for device in settings.devices]
    for index, device in enumerate(settings.devices):
        if device.name in names[:index]:
            yield ("device", index, "name"), f"two devices are called {shown(device.name)}; rename one."

        levels = [level.name for level in device.levels]
        for number, level in enumerate(levels):
            if level in levels[:number]:
                place = ("device", index, "level", number, "name")
                yield place, f"two levels of {shown(device.name)} are called {shown(level)}; rename one."


def _repeated_mounts(settings: Settings) -> Problems:
    names = [mount.name for mount in settings.mounts]
    for index, name in enumerate(names):
        if name in names[:index]:
            yield ("mount", index, "name"), f"two mounts are called {shown(name)}; rename one."


def _sensors(settings: Settings) -> Problems:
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


def _tolerance(settings: Settings) -> Problems:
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


def _combinations(settings: Settings) -> Problems:
    return conflicts_at("settings", Asked(settings))


def _ranges(settings: Settings) -> Problems:
    radio = settings.radio
    asked = [key for key in _QUALITY_KEYS if getattr(radio, key) not in (None, 0)]
    by_range = radio.model == "disk" or (
        radio.model == "terrain" and not asked and all(device.tx_dbm is None for device in settings.devices)
    )
    for index, device in enumerate(settings.devices):
        if not by_range and device.tx_dbm is None:
            needs = f"radio.{asked[0]}" if asked else f'the link budget of the "{radio.model}" model'
            yield ("device", index), f"{shown(device.name)} has no tx_dbm, which {needs} needs; add it."
        if not by_range:
            continue

        hint = "add it." if device.tx_dbm is None else 'add it, or set [radio] model = "log-distance".'
        if device.radio_m == NO_RANGE_GIVEN_M:
            yield ("device", index), f"device.radio_m is missing; {hint}"
        for number, level in enumerate(device.levels):
            if level.radio_m == NO_RANGE_GIVEN_M:
                yield ("device", index, "level", number), f"device.level.radio_m is missing; {hint}"


def _design_with_map(site: Site) -> Problems:
    yield from _named_routes(site)
    yield from _materials(site)

    if wanted := site.settings.localization:
        if not (site.test_points or wanted.spacing_m):
            yield ("localization",), 'there are no test points; set spacing_m, or draw "test_point" points.'
        elif wanted.spacing_m and site.area.envelope.area > MOST_GRID_POINTS * wanted.spacing_m**2:
            message = f"spacing_m gives more than {MOST_GRID_POINTS:,} test points; raise it."
            yield ("localization", "spacing_m"), message

    if site.settings.radio.measurements:
        from planner.radio.measurements import measurements_of  # slow to import

        measurements_of(site)  # for its errors, which name the lines of its own file


def _missing_figures(settings: Settings) -> Problems:
    if not any(device.current for device in settings.devices):
        fix = "needs a device with a [device.current] table; add one, or remove it."
        if settings.network.min_lifetime_days:
            yield ("network", "min_lifetime_days"), f"min_lifetime_days {fix}"
        if settings.objective.energy:
            yield ("objective", "energy"), f"objective.energy {fix}"
    if settings.schedule and settings.schedule.hours:
        for index, device in enumerate(settings.devices):
            draw = device.energy
            if draw is None or not (draw.mains or draw.idle_w + draw.camera_w + draw.receive_w):
                fix = "give it a [device.energy] with a preset and a battery, or with mains = true."
                yield ("device", index), f"hours needs to know what {shown(device.name)} draws; {fix}"
    if settings.network.capacity_kbps and not any(device.rate_kbps for device in settings.devices):
        yield ("network", "capacity_kbps"), "capacity_kbps needs a device with a rate_kbps; give one."


def _localization(settings: Settings) -> Problems:
    wanted = settings.localization
    if wanted is None:
        if settings.objective.dsod:
            yield ("objective", "dsod"), "objective.dsod needs a [localization] table; add one, or remove it."
        return

    if settings.has_link_budget and wanted.min_rssi_dbm is None:
        yield ("localization",), "localization.min_rssi_dbm is missing; add it, such as -80."
    if not settings.has_link_budget and wanted.min_rssi_dbm is not None:
        message = "min_rssi_dbm needs a [radio] model and each device's tx_dbm; add them, or remove it."
        yield ("localization", "min_rssi_dbm"), message

    devices = {device.name: device for device in settings.devices}
    for name in wanted.anchor_devices or devices:
        if name not in devices:
            yield (
                ("localization", "anchor_devices"),
                f"there is no device {shown(name)}; {suggestion(name, devices)}",
            )


def _named_routes(site: Site) -> Problems:
    ids = [node.id for node in site.nodes]
    gateways = [node.id for node in site.nodes if node.gateway]
    for index, route in enumerate(site.settings.routes):
        for key, name in (("from", route.source), *(("to", end) for end in route.to)):
            if name not in ids:
                fix = suggestion(name, ids) if ids else 'draw it as a point with role "node".'
                yield ("route", index, key), f"the map has no node {shown(name)}; {fix}"
        if not route.to and (not gateways or route.source in gateways):
            why = "starts at a gateway" if gateways else "has no gateway to go to"
            yield ("route", index), f"this route {why}; name its end with `to`."


def _materials(site: Site) -> Problems:
    if site.settings.radio.model != "multi-wall":
        return

    known = site.settings.radio.wall_losses_db
    named = {fabric.material for fabric in (*site.obstacle_fabrics, *site.wall_fabrics) if fabric.material}
    for name in sorted(named - known.keys()):
        message = f"the map has walls of {shown(name)}, whose loss is not known; add it to [radio.materials]."
        yield ("radio",), message
