"""Starting a site: from the user's maps, or from one of our examples. Nothing is ever overwritten."""

import json
import math
import os
import tomllib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, Literal, NamedTuple

import shapely

from meshproof.data import data_folder
from meshproof.starter.open_ground import enclosed_share, open_centre
from meshproof.starter.purposes import (
    NO_TRAILS,
    Purpose,
    has_only_its_own_nodes,
    has_only_trails,
    has_trails,
    rules_for_trails,
)
from meshproof.starter.template import INDOORS, MOUNTS, OUTDOORS, TRAILS, Choices, site_text
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.wording import capped
from planner.formats.features import Feature, MapFile
from planner.formats.maps.reading import read_maps
from planner.formats.properties import Names
from planner.formats.site.build import build_site
from planner.formats.site.parts import read_parts
from planner.model.frame import WGS84, are_degrees, standard_crs
from planner.model.site import Site
from planner.settings.map import PartsSettings, ReadingSettings
from planner.settings.site import Settings

Place = tuple[float, float]  # latitude and longitude; x and y on a local map
Gateway = Place | Literal["centre"]
Part = dict[str, Any]  # a [[device]] table

EXAMPLES = ("campus", "college", "office", "sensors", "localization", "airfield")
LARGEST_FLOOR_M2 = 2_500
LARGEST_DRAWN_FLOOR_M2 = 20_000  # of a floor plan, which is seldom of anything outdoors
FARTHEST_PLACE_M = 2_000  # of a gateway or an area, from the map
LEAST_ANGLE_DEG = 15.0
NEGLIGIBLE_SHARE = 0.003
AMONG_COURTYARDS = 0.97  # of the rest of the ground, since such a town has many nooks too
OUR_FILES = ("site.toml", "plan.geojson", "report.json", "corrections.json")


class PartsList(NamedTuple):
    name: str  # as the site file gives it
    devices: list[Part]

    @classmethod
    def read(cls, path: Path) -> "PartsList":
        rows = read_parts(PartsSettings(file=str(path)), Path(), warn=lambda _: None)
        return cls(path.name, [row.device for row in rows])


@dataclass(frozen=True)
class NewSite:
    """The files of a site that is about to be written, by name."""

    folder: Path
    files: dict[str, bytes] = field(default_factory=dict)
    maps: dict[str, MapFile] = field(default_factory=dict)  # as read, by the names that the site file lists
    spare: tuple[str, ...] = ()  # files of our own making, which may be replaced

    def add(self, name: str, content: bytes) -> str:
        """The name under which `content` will be: its own, unless another file has that."""
        for free in _names_like(name):
            path = self.folder / free
            if self.files.get(free) == content:
                break
            if free.lower() in OUR_FILES or free in self.files:
                continue
            if free in self.spare or not os.path.lexists(path):
                self.files[free] = content
                break
            if path.is_file() and path.read_bytes() == content:
                break
        return free

    def add_map(self, file: MapFile) -> None:
        """A map of several files finds them by name, so none of those can take another."""
        if not file.companions:
            self.maps[self.add(file.path.name, file.path.read_bytes())] = file
            return

        for path in (file.path, *file.companions):
            if self.add(path.name, path.read_bytes()) != path.name:
                raise InputError(
                    f"{self.folder / path.name}: is another file than {path}; name another folder."
                )
        self.maps[file.path.name] = file

    def add_shape(self, site: Site, role: str, shape: shapely.Geometry, **properties: str) -> None:
        """As a small map of its own. `shape` is in degrees, or in metres on a local site."""
        name = self.add(f"{role}.geojson", _map_of(site, shape, {"role": role, **properties}))
        feature = Feature(role, shape, self.folder / name, "feature 1", properties)
        self.maps[name] = MapFile(feature.path, [feature], crs=None if site.frame.is_local else WGS84)

    def write(self, text: str) -> Path:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{self.folder}: cannot be made ({error.strerror}); name another folder."
            ) from error

        for name, content in self.files.items():
            replace_file(self.folder / name, content)
        replace_file(self.folder / "site.toml", text)  # last, so that an interrupted start can be run again
        return self.folder / "site.toml"


def start_site(
    folder: str | os.PathLike[str],
    maps: Sequence[str | os.PathLike[str]],
    *,
    name: str | None = None,
    crs: str | None = None,
    gateway: Gateway | None = None,
    choices: Choices | None = None,
    reading: ReadingSettings | None = None,
    parts: str | os.PathLike[str] | None = None,
    area: tuple[Place, Place] | None = None,
    purpose: Purpose | None = None,
) -> Path:
    """Write a commented site.toml and copies of `maps` into `folder`, and return the site file's path.

    A `gateway` of "centre" puts one on open ground, unless the map has its own. Without `choices`, the
    figures suit the `purpose`, or else trails, a floor or a campus, by the map. Maps with problems leave
    nothing written.
    `reading` becomes keys of `[map]`, `parts` names a CSV of devices, and `area` is two opposite corners
    of the boundary, for maps that have none.
    """
    new = _new_site(Path(folder))
    reading = reading or ReadingSettings()
    reading = reading.model_copy(update={"crs": _known_crs(crs or reading.crs)})
    paths = dict.fromkeys(Path(path) for path in maps)
    files = read_maps(paths, reading)
    if purpose == "trails" and (rules := rules_for_trails(files)):
        reading = reading.model_copy(update={"roles": rules | reading.roles})
        files = read_maps(paths, reading)
    for file in files:
        new.add_map(file)

    listed = PartsList.read(Path(parts)) if parts else None
    if parts and listed:
        listed = listed._replace(name=new.add(listed.name, Path(parts).read_bytes()))
    name = name or Path(folder).resolve().name or "site"
    return new.write(first_text(new, name, reading, gateway, purpose, listed, choices, area))


def first_text(
    new: NewSite,
    name: str,
    reading: ReadingSettings,
    gateway: Gateway | None,
    purpose: Purpose | None,
    parts: PartsList | None = None,
    choices: Choices | None = None,
    area: tuple[Place, Place] | None = None,
) -> str:
    """The site file for the maps of `new`, which gains a map each for `area` and `gateway`."""
    files = new.maps.values()
    listed = parts.devices if parts else []
    has_heights = any(
        file.relief or any(each.role == "elevation" for each in file.features) for file in files
    )

    def text(figures: Choices) -> str:
        figures = replace(figures, terrain=True) if has_heights else figures
        named = _named_in(list(files), listed)
        return site_text(name, list(new.maps), reading, figures, *named, parts.name if parts else None)

    site = _trial_site(text(choices or OUTDOORS), list(files), listed, new.folder)
    if purpose == "trails" and not has_trails(files):
        raise InputError(NO_TRAILS)
    if area:
        new.add_shape(site, "area", _box_near(site, area, list(files)))
        site = _trial_site(text(choices or OUTDOORS), list(files), listed, new.folder)

    on_a_floor = is_floor(site, files) and purpose in (None, "lab")
    gateways = [shapely.Point(node.xy) for node in site.nodes if node.gateway]
    if gateway and not (gateway == "centre" and gateways):
        point = _gateway_point(site, gateway, on_a_floor)
        gateways.append(site.frame.shape_to_metres(point))
        name_of_it = {} if any(node.id == "base" for node in site.nodes) else {"id": "base"}
        new.add_shape(site, "gateway", point, **name_of_it)

    if choices is None:
        choices = _with_mounts(site, _figures(site, purpose, on_a_floor), on_a_floor, gateways, bool(listed))
    return text(choices)


def is_floor(site: Site, files: Iterable[MapFile]) -> bool:
    is_drawn = any(file.scale for file in files) and site.area.area <= LARGEST_DRAWN_FLOOR_M2
    return is_drawn or (site.frame.is_local and site.area.area <= LARGEST_FLOOR_M2)


def _figures(site: Site, purpose: Purpose | None, on_a_floor: bool) -> Choices:
    if purpose == "trails" or (purpose is None and not on_a_floor and has_only_trails(site)):
        return TRAILS
    if purpose == "lab":
        return replace(INDOORS if on_a_floor else OUTDOORS, k=1, watches=not has_only_its_own_nodes(site))
    return INDOORS if on_a_floor else replace(OUTDOORS, min_angle_deg=LEAST_ANGLE_DEG)


def _with_mounts(
    site: Site, choices: Choices, on_a_floor: bool, gateways: list[shapely.Point], has_parts: bool
) -> Choices:
    """Those that the map has a use for, and the radio model that goes with them."""
    if site.settings.design_rules:  # such as a part that forwards nothing, which mounts do not combine with
        return choices

    if on_a_floor:
        materials = {fabric.material for _, fabric in site.solids_with_fabrics} - {None}
        counts_walls = not has_parts and materials <= site.settings.radio.wall_losses_db.keys()
        return replace(choices, mounts=("ceiling",), counts_walls=counts_walls)

    is_wanted = {
        "tripod": True,
        "mast": site.terrain is not None or bool(site.elevations),
        "wall": any(height_m >= MOUNTS["wall"][1] for _, height_m in site.supports.walls),
        "lamp": any(each.role == "pole" and site.area.intersects(each.shape) for each in site.scenery),
    }
    mounts = ("post",) if site.candidates else tuple(name for name, wanted in is_wanted.items() if wanted)
    choices = replace(choices, mounts=mounts, terrain=True)
    if not site.targets and (enclosed := enclosed_share(site, gateways)) > NEGLIGIBLE_SHARE:
        fraction = max(math.floor(100 * AMONG_COURTYARDS * (1 - enclosed)) / 100, 0.01)
        return replace(choices, fraction=fraction, enclosed_share=enclosed)
    return choices


def copy_example(folder: str | os.PathLike[str], example: str = "campus") -> Path:
    """Copy one of the EXAMPLES into `folder`, and return the site file's path."""
    source = data_folder("examples") / example
    text = (source / "site.toml").read_text(encoding="utf-8")
    new = _new_site(Path(folder))
    map_name = tomllib.loads(text)["map"]["file"]
    copy_name = new.add(map_name, (source / map_name).read_bytes())
    return new.write(text.replace(map_name, copy_name))


def free_path(path: Path) -> Path:
    """`path`, or one like it where that is taken."""
    paths = (path.with_name(name) for name in _names_like(path.name))
    return next(free for free in paths if not os.path.lexists(free))


def _names_like(name: str) -> Iterator[str]:
    path = Path(name.replace("\\", "-").lstrip("~"))  # in a site file, both would mean something else
    yield path.name
    yield from (f"{path.stem}-{number}{path.suffix}" for number in count(2))


def _new_site(folder: Path) -> NewSite:
    if os.path.lexists(folder / "site.toml"):
        raise InputError(f"{folder / 'site.toml'}: already exists; edit it, or name another folder.")
    return NewSite(folder)


def _known_crs(crs: str | None) -> str | None:
    if not crs:
        return crs
    try:
        return standard_crs(crs)
    except ValueError as error:
        raise InputError(f"--crs: {error}; use a code such as EPSG:25832, or local for metres.") from error


def _named_in(files: Sequence[MapFile], listed: Sequence[Part]) -> tuple[dict[str, list[str]], list[str]]:
    """The devices, with their power levels, and the sensors that the maps expect the site file to have."""
    devices: dict[str, list[str]] = {} if any("sense_m" in part for part in listed) else {"camera": []}
    first = next(iter(devices)) if devices else listed[0]["name"]
    sensors: list[str] = []

    for feature in (feature for file in files for feature in file.features):
        said = Names.among(feature.properties)
        if feature.role in ("node", "gateway"):
            levels = devices.setdefault(said.device or first, [])
            if said.level and said.level not in levels:
                levels.append(said.level)
        elif feature.role in ("target", "zone") and said.sensor:
            devices.setdefault(said.sensor, [])
            sensors.append(said.sensor)

    in_list = {part[key] for part in listed for key in ("name", "sensor") if key in part}
    unlisted = {name: levels for name, levels in devices.items() if name not in in_list}
    return unlisted, list(dict.fromkeys(sensors))


def _trial_site(text: str, files: Sequence[MapFile], listed: Sequence[Part], folder: Path) -> Site:
    tables = tomllib.loads(text)
    tables["device"] = [*tables.get("device", ()), *listed]
    if isinstance(tables["coverage"], dict):
        tables["coverage"] = [tables["coverage"]]
    try:
        return build_site(Settings.model_validate(tables), files, folder / "site.toml")
    except InputError as error:
        raise InputError(*capped(error.problems)) from None


def _gateway_point(site: Site, gateway: Gateway, on_a_floor: bool) -> shapely.Point:
    """In the map's own coordinates."""
    if gateway != "centre":
        point = shapely.Point(_x_first(site, gateway))
        _require_near(site, point, f"--gateway {gateway[0]:g},{gateway[1]:g}")
        return point

    if (centre := open_centre(site, is_outdoors=not on_a_floor)) is None:
        raise InputError(
            "--gateway centre: the map has no open ground; give the gateway's coordinates instead."
        )
    return site.frame.shape_from_metres(centre)


def _box_near(site: Site, corners: tuple[Place, Place], files: Sequence[MapFile]) -> shapely.Geometry:
    for file in files:
        if any(feature.role == "area" for feature in file.features):
            raise InputError(
                f"--area: {file.path} has a boundary already, and the two would be merged; "
                "edit or leave out that one."
            )
    box = shapely.MultiPoint([_x_first(site, corner) for corner in corners]).envelope
    if not box.area:
        raise InputError("--area: give two opposite corners, which differ in both of their numbers.")
    _require_near(site, box, "--area")
    return box


def _x_first(site: Site, place: Place) -> Place:
    return place if site.frame.is_local else (place[1], place[0])


def _require_near(site: Site, shape: shapely.Geometry, option: str) -> None:
    is_a_place = site.frame.is_local or are_degrees(shapely.get_coordinates(shape)).all()
    if not (is_a_place and site.area.distance(site.frame.shape_to_metres(shape)) <= FARTHEST_PLACE_M):
        centre = site.frame.describe(site.area.centroid.x, site.area.centroid.y)
        raise InputError(
            f"{option} is nowhere near the map, whose centre is {centre}; give the numbers in that order."
        )


def _map_of(site: Site, shape: shapely.Geometry, properties: dict[str, str]) -> bytes:
    feature = {"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__}
    document: dict[str, object] = {"type": "FeatureCollection", "features": [feature]}
    if site.settings.map.crs and not site.frame.is_local:
        document["crs"] = {"type": "name", "properties": {"name": WGS84}}
    return (json.dumps(document, indent=2) + "\n").encode()
