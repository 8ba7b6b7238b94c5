"""Radio and design settings that do not fit together, or do not fit the map. Each is refused by name."""

from collections.abc import Iterator

from planner.core.wording import shown, suggestion
from planner.model.site import Site
from planner.settings.section import Place
from planner.settings.site import NO_RANGE_GIVEN_M, Settings

Conflicts = Iterator[tuple[Place, str]]

MOST_GRID_POINTS = 20_000
_QUALITY_KEYS = ("min_rssi_dbm", "min_snr_db", "max_ber", "measurements", "margin_db")


def radio_conflicts(settings: Settings) -> Conflicts:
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


def design_conflicts(settings: Settings) -> Conflicts:
    yield from _unsupported(settings)
    yield from _missing_figures(settings)
    yield from _localization(settings)


def design_conflicts_with_map(site: Site) -> Conflicts:
    yield from _named_routes(site)
    yield from _without_gateway(site)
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


def _unsupported(settings: Settings) -> Conflicts:
    """A schedule makes routes of its own for each slot, and a budget is spent before any design."""
    per_slot = (*settings.route_rules, *["[localization]"] * bool(settings.localization))
    for place, name, is_asked, rules in (
        (("schedule",), "[schedule]", settings.schedule, per_slot),
        (("tdma",), "[tdma]", settings.tdma and settings.localization, ("[localization]",)),
        (("placement", "budget"), "budget", settings.placement.budget, settings.design_rules),
    ):
        if is_asked and rules:
            yield place, f"{name} together with {rules[0]} is not supported; remove one of them."


def _missing_figures(settings: Settings) -> Conflicts:
    if not any(device.current for device in settings.devices):
        fix = "needs a device with a [device.current] table; add one, or remove it."
        if settings.network.min_lifetime_days:
            yield ("network", "min_lifetime_days"), f"min_lifetime_days {fix}"
        if settings.objective.energy:
            yield ("objective", "energy"), f"objective.energy {fix}"
    if settings.network.capacity_kbps and not any(device.rate_kbps for device in settings.devices):
        yield ("network", "capacity_kbps"), "capacity_kbps needs a device with a rate_kbps; give one."

    for index, device in enumerate(settings.devices):
        if device.current and device.energy:
            message = "[device.current] together with [device.energy] is not supported; keep one of them."
            yield ("device", index, "current"), message


def _localization(settings: Settings) -> Conflicts:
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
        elif devices[name].antenna:
            fix = f"list anchor_devices without {shown(name)}"
            message = f"an anchor with [device.antenna] is not supported; {fix}."
            yield ("localization", "anchor_devices"), message


def _named_routes(site: Site) -> Conflicts:
    ids, gateways = [node.id for node in site.nodes], [node.id for node in site.nodes if node.gateway]
    for index, route in enumerate(site.settings.routes):
        for key, name in (("from", route.source), *(("to", end) for end in route.to)):
            if name not in ids:
                fix = suggestion(name, ids) if ids else 'draw it as a point with role "node".'
                yield ("route", index, key), f"the map has no node {shown(name)}; {fix}"
        if not route.to and (not gateways or route.source in gateways):
            why = "starts at a gateway" if gateways else "has no gateway to go to"
            yield ("route", index), f"this route {why}; name its end with `to`."


def _without_gateway(site: Site) -> Conflicts:
    """Then only the named routes are made, and anchors are beacons that need no links."""
    settings = site.settings
    if not settings.design_rules or any(node.gateway for node in site.nodes):
        return

    fix = 'add a point with role "gateway" to the map.'
    if not (settings.routes or settings.localization):
        yield ("map",), f"{settings.design_rules[0]} needs a gateway or a [[route]]; {fix}"
    for place, name, is_asked in (
        (("coverage", 0), "[coverage]", settings.coverage),
        (("network", "faults"), "faults", settings.network.faults),
        (("schedule",), "[schedule]", settings.schedule),
    ):
        if is_asked:
            yield place, f"{name} together with {settings.design_rules[0]} needs a gateway; {fix}"


def _materials(site: Site) -> Conflicts:
    known = site.settings.radio.wall_losses_db
    named = {fabric.material for fabric in (*site.obstacle_fabrics, *site.wall_fabrics) if fabric.material}
    for name in sorted(named - known.keys()) if site.settings.radio.model == "multi-wall" else ():
        message = f"the map has walls of {shown(name)}, whose loss is not known; add it to [radio.materials]."
        yield ("radio",), message


def unique_conflicts(site: Site) -> Conflicts:
    settings = site.settings
    for index, coverage in enumerate(settings.coverage):
        if not coverage.unique:
            continue

        shapes = {each.shape.geom_type for each in site.targets if each.sensor in (None, coverage.sensor)}
        conflicts = {
            'needs point targets; add points with role "target" to the map': not shapes,
            "tells points apart, not polygons; draw each target as a point": bool(shapes - {"Point"}),
            "needs every target seen; set fraction = 1": coverage.fraction < 1,
            "is not kept under a budget; remove [placement] budget": settings.placement.budget is not None,
            "is not kept while sensors sleep; remove [schedule]": settings.schedule is not None,
        }
        for message, applies in conflicts.items():
            if applies:
                yield ("coverage", index, "unique"), f"unique {message}, or remove unique."
