"""The commented site.toml that `init` and the dashboard's set-up write."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from planner.settings.map import ReadingSettings
from planner.settings.optics import MOST_PIXELS, OpticsSettings

COMMENT_COLUMN = 24
HEADING = "# What this site needs. The ranges are guesses: put in your own, then run `meshproof plan`."

Line = tuple[str, str]  # a line of TOML, and its comment

PIXEL_STEP = 128


@dataclass(frozen=True)
class Choices:
    """The figures that a new site file starts with."""

    k: int = 2
    fraction: float = 0.99
    max_unseen_m: float | None = None  # of trails, in place of `fraction`
    watches: bool = True  # or the map's nodes are only linked
    tolerance_m: float = 2.0
    min_gap_m: float = 1.0
    sense_m: float = 45.0
    radio_m: float = 70.0
    duty_cycle: tuple[int, int] | None = None  # awake slots, and slots in all
    tdma: bool = False
    terrain: bool = False  # whether hills and heights decide links
    mounts: tuple[str, ...] = ()  # keys of `MOUNTS`; with none, sight is flat
    counts_walls: bool = False  # in a link budget, as indoors
    min_angle_deg: float = 0.0
    enclosed_share: float = 0.0  # of the ground, which `fraction` leaves out


OUTDOORS = Choices()
INDOORS = Choices(k=1, tolerance_m=0.2, min_gap_m=0.5, sense_m=9.0, radio_m=15.0)
TRAILS = Choices(k=1, max_unseen_m=150.0)


def site_text(
    name: str,
    files: Sequence[str],
    reading: ReadingSettings,
    choices: Choices,
    levels_by_device: Mapping[str, Sequence[str]],
    sensors: Sequence[str],
    parts: str | None = None,
) -> str:
    said = reading.model_dump(exclude_defaults=True, by_alias=True)
    awake, slots = choices.duty_cycle or (3, 4)
    tables: list[list[Line]] = [
        [(HEADING, ""), ("format = 1", ""), (f"name = {_quoted(name)}", "")],
        _map(files, said, choices),
        *_map_subtables(said),
    ]
    if parts:
        tables.append([("[parts]", "a device for each row"), (f"file = {_quoted(parts)}", "")])
    if sensors:
        tables += [_coverage(sensor, choices) for sensor in sensors]
    else:
        tables.append(_switched(choices.watches, _coverage(None, choices)))

    tables.append(_placement(choices))
    tables += [_mount(name) for name in choices.mounts]
    tables += [_device(device, levels, choices) for device, levels in levels_by_device.items()]
    tables.append(_switched(False, _relay(choices)))
    if choices.terrain:
        tables.append([*TERRAIN, NOT_OVER_ROOFS] if choices.mounts else TERRAIN)
    elif choices.counts_walls:
        tables.append(MULTI_WALL)

    tables += [
        NETWORK,
        [*_switched(choices.duty_cycle is not None, _schedule(awake, slots)), HOURS],
        _switched(choices.tdma, [("[tdma]", "give each node its own moments to transmit")]),
    ]
    return "\n".join("".join(_commented(*line) for line in table) for table in tables)


MAST = ("mast_m = 5", "the antenna's height above the ground; a low one loses its links on slopes")
OWN_HEIGHT = ("mast_m = 4", "the height of the map's own nodes, where it gives none")
NOT_OVER_ROOFS = ("over_roofs = false", "and go round each building, however low")
LAST_PERCENT = "of the area or the targets; the last 1% is by far the dearest"
CROSSING = "two views of each point cross at this angle, to locate a person; needs k of 2 or more"
BATTERY = [
    ("[device.energy]", "for Pis on batteries"),
    ('preset = "pi-zero-2w"', ""),
    ("battery_mah = 20000", "of each Pi's power bank"),
]
HOURS = ("", "or only hours = 72: the planner then chooses the sleep that the batteries need")
MULTI_WALL = [
    ("[radio]", ""),
    ('model = "multi-wall"', "each wall weakens a link"),
    ("min_rssi_dbm = -80", "the weakest signal that will do"),
]
MOUNTS = {  # what it is on, its height and cost, and a comment
    "tripod": ("ground", 2.5, 0.3, "new nodes go only on mounts, and see in three dimensions"),
    "mast": ("ground", 6, 1, "dearer, but it sees and links over a rise"),
    "wall": ("wall", 3, 0.1, "a bracket on a building, wall or fence that is high enough"),
    "lamp": ("pole", 4, 0.1, "on one of the map's lamps or poles; add mains = true where it gives power"),
    "post": ("pole", 4, 0, "on one of the map's candidate points"),
    "ceiling": ("ceiling", 2.4, 0, "new nodes go only on mounts, and see in three dimensions"),
}
ROUGH_GPS = ("", "under about 5 m a phone's GPS is too rough, and installers use a tape")
TERRAIN = [("[radio]", ""), ('model = "terrain"', "a link must clear the ground and the buildings")]
READING_COMMENTS = {
    "encoding": "of text that is not UTF-8",
    "latitude_first": "maps with latitude where longitude belongs",
    "units": "of the drawing",
    "scale_m": "metres in one of the drawing's units or pixels",
    "width_m": "the real width of the whole drawing",
    "trace": "whether walls are traced from the image",
    "floor": "of a building that has several",
    "band": "of the terrain file that holds the heights",
    "height_units": "of the terrain file",
}
MAP_SUBTABLES = {
    "ruler": ("[map.ruler]", "a known length, between two places in the drawing's own units"),
    "tie": ("[[map.tie]]", "a place in the drawing's own units, and on the globe"),
    "columns": ("[map.columns]", "the heading that holds each property"),
    "roles": ("[map.roles]", "the role of a layer, folder, file or tag"),
}
NETWORK = [
    ("[network]", ""),
    ("faults = 0", "nodes that may fail without cutting any other off"),
    ("# max_hops = 5", "to the gateway, where the map has one"),
]


def _map(files: Sequence[str], said: Mapping[str, Any], choices: Choices) -> list[Line]:
    crs = said.get("crs")
    return [
        ("[map]", ""),
        (f"file = {_quoted(files[0] if len(files) == 1 else files)}", "one or a list, relative to this file"),
        *_switched(crs is not None, [(f"crs = {_quoted(crs or 'local')}", '"local" is plain metres')]),
        (f"min_gap_m = {choices.min_gap_m}", "free space narrower than this need not be covered"),
        *((f"{key} = {_quoted(said[key])}", why) for key, why in READING_COMMENTS.items() if key in said),
    ]


def _map_subtables(said: Mapping[str, Any]) -> Iterator[list[Line]]:
    for name, heading in MAP_SUBTABLES.items():
        tables = said.get(name, ())
        for table in [tables] if isinstance(tables, dict) else tables:
            yield [heading, *((f"{_key(key)} = {_quoted(value)}", "") for key, value in table.items())]
    if "roles" not in said:
        yield _switched(False, [MAP_SUBTABLES["roles"], ('"barrier=hedge" = "wall"', 'or "ignore"')])


def _coverage(sensor: str | None, choices: Choices) -> list[Line]:
    lines = [("[[coverage]]", ""), (f"sensor = {_quoted(sensor)}", "")] if sensor else [("[coverage]", "")]
    lines.append((f"k = {choices.k}", "sensors that must see each point"))
    if choices.max_unseen_m:
        lines.append(
            (f"max_unseen_m = {choices.max_unseen_m:g}", "the longest stretch of trail to go unseen")
        )
    else:
        lines.append((f"fraction = {choices.fraction}", LAST_PERCENT))
    if choices.enclosed_share:
        lines.append(
            (
                "",
                f"{choices.enclosed_share:.0%} of the ground is walled in, and would need gateways of its "
                "own",
            )
        )
    if choices.min_angle_deg:
        lines.append((f"min_angle_deg = {choices.min_angle_deg:g}", CROSSING))
    if choices.mounts:
        lines.append(("target_height_m = 1.0", "the height above the ground that must be seen"))
    return lines


def _placement(choices: Choices) -> list[Line]:
    lines = [
        ("[placement]", ""),
        (f"tolerance_m = {choices.tolerance_m}", "the plan still holds with every node this far off"),
    ]
    if choices.tolerance_m >= 1:
        lines.append(ROUGH_GPS)
    lines.append(("min_separation_m = 0.5", "between any two nodes"))
    if choices.watches:
        lines.append(("# budget = 20", "the most to spend, mounts included; the plan then sees all it can"))
    return lines


def _device(name: str, levels: Sequence[str], choices: Choices) -> list[Line]:
    lines = [
        ("[[device]]", ""),
        (f"name = {_quoted(name)}", ""),
        (
            f"sense_m = {choices.sense_m:g}",
            "how far it detects a person; leave out for all that its optics reach",
        ),
        (f"radio_m = {choices.radio_m:g}", "how far it links; `meshproof calibrate` measures this"),
        *_radio_lines(choices),
        ("cost = 1", "in any unit; the plan keeps the total low"),
        ("# stock = 40", "at most this many new ones, so not the gateway"),
        *_optics(choices.sense_m),
        *_switched(False, BATTERY),
    ]
    for level in levels:
        lines += [("[[device.level]]", ""), (f"name = {_quoted(level)}", "a power level that the map names")]
        lines += [(f"radio_m = {choices.radio_m:g}", "")]
    return lines


def pixels_to_reach(sense_m: float, optics: OpticsSettings | None = None, fov_deg: float = 360) -> int:
    """Never fewer than the optics have."""
    optics = optics or OpticsSettings()
    needed = PIXEL_STEP * math.ceil(optics.pixels_for(sense_m, fov_deg) / PIXEL_STEP)
    return min(max(optics.pixels, needed), MOST_PIXELS)


def _optics(sense_m: float) -> list[Line]:
    return [
        ("[device.optics]", "the Pis are told to use this"),
        ('lens = "fisheye"', 'or "flat", with fov_deg above'),
        (f"pixels = {pixels_to_reach(sense_m)}", "across the image circle; more find a person farther off"),
    ]


def _radio_lines(choices: Choices) -> list[Line]:
    if choices.terrain:
        return [OWN_HEIGHT if choices.mounts else MAST]
    if choices.counts_walls:
        return [("tx_dbm = 15", "its transmit power")]
    return [("", "links pass through walls unless a [radio] model counts them")]


def _mount(name: str) -> list[Line]:
    on, height_m, cost, comment = MOUNTS[name]
    return [
        ("[[mount]]", comment),
        (f"name = {_quoted(name)}", ""),
        (f"on = {_quoted(on)}", ""),
        (f"height_m = {height_m:g}", ""),
        (f"cost = {cost:g}", "added to the device's"),
    ]


def _relay(choices: Choices) -> list[Line]:
    return [
        ("[[device]]", "with no sense_m, a relay: used where it is cheaper"),
        ('name = "relay"', ""),
        (f"radio_m = {choices.radio_m:g}", ""),
        *([("tx_dbm = 15", "")] if choices.counts_walls else []),
        ("cost = 0.5", ""),
    ]


def _schedule(awake: int, slots: int) -> list[Line]:
    return [
        ("[schedule]", "without this table, every node is always on"),
        ('goal = "coverage"', 'or "lifetime"'),
        (f"slots = {slots}", "in each epoch"),
        (f"awake = {awake}", "slots in which a node senses"),
        ("connected = true", "awake nodes reach the gateway through awake nodes"),
        ("every_slot = true", "add the nodes that keep [coverage] while others sleep"),
        (f"relay_slots = {slots - awake}", "a sleeping camera's radio may stay on for the others"),
    ]


def _switched(on: bool, lines: list[Line]) -> list[Line]:
    """The lines, commented out unless `on`."""
    return lines if on else [(f"# {code}", comment) for code, comment in lines]


def _commented(code: str, comment: str) -> str:
    return f"{code:<{COMMENT_COLUMN - 2}}  # {comment}\n" if comment else f"{code}\n"


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z_]+", name) else _quoted(name)


def _quoted(value: object) -> str:
    """JSON's strings and lists are TOML's too, except that TOML also wants DEL escaped."""
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f").encode(errors="replace").decode()
