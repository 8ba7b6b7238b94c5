"""Every combination of requirements, or of a requirement and a method, that is refused.

What is not supported is refused by name and never dropped. A new refusal is a row of `CONFLICTS`, and a
feature that lifts one deletes its row. Values that are missing or misspelt are `formats.site.consistency`'s.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from planner.core.errors import InputError
from planner.core.wording import shown
from planner.model.requirement import Target
from planner.model.site import Site
from planner.settings.methods import DESIGN_METHODS, GHOSH_METHODS, RAMSDEN_METHODS
from planner.settings.section import Place
from planner.settings.site import Settings

# When a row is looked at: as the site file is read, once its maps are read too, or as a command starts.
Moment = Literal["settings", "map", "plan", "schedule", "trade-off"]
Tables = Literal["coverage", "devices", "routes"]

_PUBLISHED = (*GHOSH_METHODS, *RAMSDEN_METHODS)
_ADD_GATEWAY = 'add a point with role "gateway" to the map.'


@dataclass(frozen=True)
class Asked:
    """What a row may look at. `_worded` says which of it a message can quote."""

    settings: Settings
    method: str = ""
    has_gateway: bool = False
    has_candidates: bool = False
    targets: Sequence[Target] = ()
    table: Any = None  # for a row with `each`: the one table of that kind

    @property
    def design_rule(self) -> str:
        """The name of the first thing asked that the placement search cannot carry, if any."""
        return next(iter(self.settings.design_rules), "")

    @property
    def route_rule(self) -> str:
        """Likewise for what only listed routes can keep."""
        return next(iter(self.settings.route_rules), "")

    @property
    def every_slot(self) -> bool:
        return self.settings.schedule is not None and self.settings.schedule.every_slot

    @property
    def has_wake_table(self) -> bool:
        return self.settings.schedule is not None and self.settings.schedule.file is not None

    @property
    def has_shifts(self) -> bool:
        return self.settings.schedule is not None and self.settings.schedule.goal == "lifetime"

    @property
    def designs_without_gateway(self) -> bool:
        """Then only the named routes are made, and anchors are beacons that need no links."""
        return bool(self.design_rule) and not self.has_gateway

    @property
    def prunes_anchors(self) -> bool:
        return self.method == "yen" and self.settings.localization is not None

    @property
    def target_shapes(self) -> set[str]:
        """Of the targets of one `[coverage]` table."""
        return {each.shape.geom_type for each in self.targets if each.sensor in (None, self.table.sensor)}

    @property
    def table_is_anchor(self) -> bool:
        wanted = self.settings.localization
        return wanted is not None and self.table.name in (wanted.anchor_devices or [self.table.name])


Test = Callable[[Asked], object]


@dataclass(frozen=True)
class Conflict:
    moments: tuple[Moment, ...]
    applies: Test
    message: str
    place: Place = ()  # the key of the site file to point at; "*" stands for the table's number
    each: Tables | None = None  # tried once for each table of this kind


def _in_settings(place: Place, applies: Test, message: str, each: Tables | None = None) -> Conflict:
    return Conflict(("settings",), applies, message, place, each)


def _needs_gateway(place: Place, name: str, is_asked: Test) -> Conflict:
    message = f"{name} together with {{design_rule}} needs a gateway; {_ADD_GATEWAY}"
    return Conflict(("map",), lambda asked: asked.designs_without_gateway and is_asked(asked), message, place)


def _unique(applies: Test, message: str) -> Conflict:
    return Conflict(
        ("map", "plan"),
        lambda asked: asked.table.unique and applies(asked),
        f"unique {message}, or remove unique.",
        ("coverage", "*", "unique"),
        each="coverage",
    )


def _method(methods: Sequence[str], applies: Test, message: str) -> Conflict:
    return Conflict(("plan",), lambda asked: asked.method in methods and applies(asked), message)


def _cannot_plan(methods: Sequence[str], requirement: str, is_asked: Test) -> Conflict:
    """Where the design stage does all the work, no placement method runs, so none is refused for this."""
    return _method(
        methods,
        lambda asked: is_asked(asked) and (asked.settings.coverage or not asked.design_rule),
        f'the method "{{method}}" cannot plan for {requirement}; use --method auto.',
    )


CONFLICTS = (
    # Requirements that do not combine.
    _in_settings(
        ("schedule", "file"),
        lambda asked: asked.has_wake_table and asked.route_rule,
        "[schedule] file together with {route_rule} is not supported; remove one of them.",
    ),
    _in_settings(
        ("schedule",),
        lambda asked: (
            asked.settings.schedule and asked.route_rule and not (asked.every_slot or asked.has_wake_table)
        ),
        "[schedule] together with {route_rule} is not supported without every_slot = true; "
        "set that, or remove one of them.",
    ),
    _in_settings(
        ("schedule",),
        lambda asked: asked.settings.schedule and asked.settings.localization,
        "[schedule] together with [localization] is not supported; remove one of them.",
    ),
    _in_settings(
        ("schedule", "every_slot"),
        lambda asked: asked.every_slot and not asked.settings.coverage,
        "every_slot keeps [coverage] in each slot, and there is none; add one, or remove every_slot.",
    ),
    _in_settings(
        ("schedule", "every_slot"),
        lambda asked: asked.every_slot and any(device.antenna for device in asked.settings.devices),
        "every_slot together with [device.antenna] is not supported; remove one of them.",
    ),
    _in_settings(
        ("coverage", "*", "max_unseen_m"),
        lambda asked: asked.table.max_unseen_m and asked.has_shifts,
        'max_unseen_m is not kept in the shifts of goal = "lifetime"; use every_slot, or remove it.',
        each="coverage",
    ),
    Conflict(
        ("map",),
        lambda asked: (
            asked.table.max_unseen_m and not asked.target_shapes & {"LineString", "MultiLineString"}
        ),
        'max_unseen_m is of trails, and the map has none; give lines the role "target", or remove it.',
        ("coverage", "*", "max_unseen_m"),
        each="coverage",
    ),
    _in_settings(
        ("tdma",),
        lambda asked: asked.settings.tdma and asked.settings.localization,
        "[tdma] together with [localization] is not supported; remove one of them.",
    ),
    _in_settings(
        ("placement", "budget"),
        lambda asked: asked.settings.placement.budget and asked.design_rule,
        "budget together with {design_rule} is not supported; remove one of them.",
    ),
    _in_settings(
        ("device", "*", "current"),
        lambda asked: asked.table.current and asked.table.energy,
        "[device.current] together with [device.energy] is not supported; keep one of them.",
        each="devices",
    ),
    _in_settings(
        ("localization", "anchor_devices"),
        lambda asked: asked.table.antenna and asked.table_is_anchor,
        "an anchor with [device.antenna] is not supported; list anchor_devices without {name}.",
        each="devices",
    ),
    Conflict(
        ("settings", "plan"),
        lambda asked: (
            asked.table.min_hops > 1 and asked.table.replicas > 1 and asked.table.disjoint == "link"
        ),
        'route: min_hops with disjoint = "link" is not supported; use disjoint = "node".',
        ("route", "*"),
        each="routes",
    ),
    # Mounts, and views that cross.
    _in_settings(
        ("mount", 0),
        lambda asked: asked.settings.mounts and asked.design_rule,
        "[[mount]] together with {design_rule} is not supported; remove one of them.",
    ),
    _in_settings(
        ("map", "surface"),
        lambda asked: asked.settings.map.surface and not asked.settings.mounts,
        "surface needs a [[mount]], since without one sight is flat; add one, or remove surface.",
    ),
    _in_settings(
        ("coverage", "*", "target_height_m"),
        lambda asked: "target_height_m" in asked.table.model_fields_set and not asked.settings.mounts,
        "target_height_m needs a [[mount]], since without one sight is flat; add one, or remove it.",
        each="coverage",
    ),
    _in_settings(
        ("coverage", "*", "min_angle_deg"),
        lambda asked: asked.table.min_angle_deg and asked.table.k < 2,
        "min_angle_deg is between two views, and k is 1; raise k, or remove min_angle_deg.",
        each="coverage",
    ),
    _in_settings(
        ("coverage", "*", "min_angle_deg"),
        lambda asked: asked.table.min_angle_deg and asked.has_shifts,
        'min_angle_deg is not kept in the shifts of goal = "lifetime"; remove one of them.',
        each="coverage",
    ),
    _unique(
        lambda asked: asked.settings.mounts, "is not planned in three dimensions; remove the [[mount]] tables"
    ),
    _unique(lambda asked: asked.table.min_angle_deg, "is not kept with min_angle_deg; remove that"),
    _cannot_plan((*_PUBLISHED, *DESIGN_METHODS), "[[mount]]", lambda asked: asked.settings.mounts),
    _cannot_plan(
        _PUBLISHED,
        "[coverage] min_angle_deg",
        lambda asked: any(table.min_angle_deg for table in asked.settings.coverage),
    ),
    # Requirements that need a gateway.
    Conflict(
        ("map",),
        lambda asked: (
            asked.designs_without_gateway and not (asked.settings.routes or asked.settings.localization)
        ),
        "{design_rule} needs a gateway or a [[route]]; " + _ADD_GATEWAY,
        ("map",),
    ),
    _needs_gateway(("coverage", 0), "[coverage]", lambda asked: asked.settings.coverage),
    _needs_gateway(("network", "faults"), "faults", lambda asked: asked.settings.network.faults),
    _needs_gateway(("schedule",), "[schedule]", lambda asked: asked.settings.schedule),
    Conflict(
        ("map",),
        lambda asked: asked.settings.network.max_hops and not asked.has_gateway,
        "max_hops counts hops to a gateway, and the map has none; "
        'add a point with role "gateway" to the map, or remove max_hops.',
        ("network", "max_hops"),
    ),
    # Unique coverage.
    _unique(
        lambda asked: not asked.target_shapes, 'needs point targets; add points with role "target" to the map'
    ),
    _unique(
        lambda asked: asked.target_shapes - {"Point"},
        "tells points apart, not polygons or lines; draw each target as a point",
    ),
    _unique(lambda asked: asked.table.fraction < 1, "needs every target seen; set fraction = 1"),
    _unique(
        lambda asked: asked.settings.placement.budget, "is not kept under a budget; remove [placement] budget"
    ),
    _unique(lambda asked: asked.settings.schedule, "is not kept while sensors sleep; remove [schedule]"),
    # The design methods.
    _method(
        DESIGN_METHODS,
        lambda asked: not (asked.has_gateway or asked.settings.routes or asked.prunes_anchors),
        "the method {method} chooses routes, and the site has no gateway and no [[route]]; use auto.",
    ),
    _method(
        DESIGN_METHODS,
        lambda asked: asked.settings.placement.budget,
        "the method {method} together with a budget is not supported; use auto.",
    ),
    # The published placement methods.
    _method(
        _PUBLISHED,
        lambda asked: asked.design_rule and not asked.settings.coverage,
        "the method {method} places sensors, and cannot meet {design_rule}; use auto.",
    ),
    _cannot_plan(_PUBLISHED, "relays alone, with no [coverage]", lambda asked: not asked.settings.coverage),
    _cannot_plan(_PUBLISHED, "[schedule] every_slot", lambda asked: asked.every_slot),
    _cannot_plan(
        _PUBLISHED,
        "[coverage] max_unseen_m",
        lambda asked: any(table.max_unseen_m for table in asked.settings.coverage),
    ),
    _cannot_plan(_PUBLISHED, "[placement] budget", lambda asked: asked.settings.placement.budget),
    _cannot_plan(
        _PUBLISHED,
        "a device's fov_deg under 360",
        lambda asked: any(device.sense_m and device.fov_deg < 360 for device in asked.settings.devices),
    ),
    _cannot_plan(
        RAMSDEN_METHODS,
        "[coverage] fraction under 1",
        lambda asked: any(table.fraction < 1 for table in asked.settings.coverage),
    ),
    _cannot_plan(
        GHOSH_METHODS,
        "[coverage] unique",
        lambda asked: any(table.unique for table in asked.settings.coverage),
    ),
    _cannot_plan(
        GHOSH_METHODS,
        "[network] faults",  # routes that share no link are left to the design stage
        lambda asked: asked.settings.network.faults and asked.settings.network.disjoint == "node",
    ),
    _cannot_plan(
        (*GHOSH_METHODS, "spectral"), "[network] max_hops", lambda asked: asked.settings.network.max_hops
    ),
    _cannot_plan(("smc",), "the map's candidate points", lambda asked: asked.has_candidates),
    # The published schedule method.
    _method(
        ("palopoli",),
        lambda asked: not asked.settings.schedule,
        'the method "palopoli" chooses who sleeps when, and the site has no [schedule]; '
        "add one with connected = false, or use --method auto.",
    ),
    _method(
        ("palopoli",),
        lambda asked: asked.has_wake_table,
        'the method "palopoli" has nothing to choose beside [schedule] file; '
        "remove that, or use --method auto.",
    ),
    Conflict(
        ("plan", "schedule"),
        lambda asked: asked.method == "palopoli" and _needs_one_piece(asked.settings),
        'the method "palopoli" needs [schedule] goal = "coverage" and connected = false, '
        "since its parts are solved apart; use --method auto.",
    ),
    Conflict(
        ("plan", "schedule"),
        lambda asked: asked.method == "palopoli" and (asked.every_slot or _has_hours(asked.settings)),
        'the method "palopoli" does not schedule for every_slot or hours; use --method auto.',
    ),
    # The other commands.
    Conflict(
        ("trade-off",),
        lambda asked: asked.settings.placement.budget,
        "a trade-off together with a budget is not supported; remove budget.",
    ),
)


def _needs_one_piece(settings: Settings) -> bool:
    return settings.schedule is not None and (
        settings.schedule.goal == "lifetime" or settings.schedule.connected
    )


def _has_hours(settings: Settings) -> bool:
    return settings.schedule is not None and settings.schedule.hours is not None


def asked_by(site: Site, method: str = "") -> Asked:
    has_gateway = any(node.gateway for node in site.nodes)
    return Asked(site.settings, method, has_gateway, bool(site.candidates), site.targets)


def conflicts_at(moment: Moment, asked: Asked) -> Iterator[tuple[Place, str]]:
    """The place in the site file, and the message, of each row that applies."""
    for conflict in (row for row in CONFLICTS if moment in row.moments):
        tables = getattr(asked.settings, conflict.each) if conflict.each else [None]
        for number, table in enumerate(tables):
            if conflict.applies(replace(asked, table=table)):
                place = tuple(number if part == "*" else part for part in conflict.place)
                yield place, _worded(conflict.message, asked, table)


def refuse_conflicts(moment: Moment, site: Site, method: str = "") -> None:
    """Raise an `InputError` that names every conflict."""
    if problems := [f"{site.path}: {message}" for _, message in conflicts_at(moment, asked_by(site, method))]:
        raise InputError(*problems)


def _worded(message: str, asked: Asked, table: object) -> str:
    name = shown(getattr(table, "name", ""))
    return message.format(
        method=asked.method, design_rule=asked.design_rule, route_rule=asked.route_rule, name=name
    )
