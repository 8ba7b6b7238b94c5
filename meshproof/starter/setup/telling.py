"""All that the set-up page shows after a change, as JSON."""

import math
import tomllib
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from meshproof.starter.doubts import place_warnings, share_warnings, size_warnings
from meshproof.starter.facts import rows_of, warnings_of
from meshproof.starter.purposes import IN_WORDS
from meshproof.starter.setup.change import keys_of
from meshproof.starter.setup.draft import Draft
from meshproof.starter.setup.folder import Outcome
from meshproof.starter.setup.form import questions_for
from meshproof.starter.setup.openstreetmap import WIDEST_M
from meshproof.starter.setup.remedies import FIELDS, Notice, column_label, for_the_page
from meshproof.starter.setup.uploads import MAPS
from planner.core.wording import capped, counted
from planner.formats.features import Group, MapFile
from planner.formats.site.corrections import read_corrections
from planner.formats.site.own_files import uploads_folder
from planner.model.site import Site
from planner.settings.map import UNITS_M
from planner.settings.roles import IGNORE, ROLES

Json = dict[str, Any]

MOST_GROUPS = 80
SHAPES = ("point", "line", "outline")
NO_BOUNDARY = "The map has no boundary"
FACTS_SHOWN = ("area", "place", "terrain", "in place", "mounts")  # the list of files says the rest

# Those that need no figure from the map.
ROLE_WORDS = {
    "area": "The area",
    "obstacle": "Building or obstacle",
    "wall": "Wall",
    "target": "Trail or spot to watch",
    "no_place": "No Pi may stand here",
    "no_link": "No link may cross",
    "node": "Pi that is already up",
    "gateway": "Gateway",
    "candidate": "Only places for a Pi",
    "pole": "Pole or lamp",
    "road": "Road",
    "path": "Path, only drawn",
    "wood": "Wood or hedge",
    "fence": "Fence",
    "pitch": "Pitch",
    "water": "Water",
    IGNORE: "Leave out",
}


def told(outcome: Outcome, folder: Path) -> Json:
    draft = outcome.draft
    maps = draft.new.maps if draft else {}
    folders = {folder, folder / MAPS, uploads_folder(folder), *(file.path.parent for file in maps.values())}
    notices: list[Notice] = []

    def worded(messages: Iterable[str], are_warnings: bool = False) -> list[Json]:
        found = [for_the_page(message, folders) for message in capped(list(dict.fromkeys(messages)))]
        notices.extend(found)
        return [{"text": each.text, "remedy": each.remedy if are_warnings else ""} for each in found]

    # While the site file is written anew each time, that map comes and goes by itself.
    own = draft.memory.own_gateway if draft and draft.memory.written_sha256 else ""
    used = [
        {"key": name, "name": file.path.name, "holds": _contents(file), "problems": []}
        for name, file in maps.items()
        if name != own
    ]
    if draft and (parts := draft.site.settings.parts):
        used.append(
            {"key": parts.file, "name": Path(parts.file).name, "holds": "the list of parts", "problems": []}
        )
    waiting = [
        {"key": each.path.name, "name": each.path.name, "holds": "", "problems": worded(each.problems)}
        for each in outcome.waiting
    ]
    files = [*maps.values(), *(each.file for each in outcome.waiting if each.file)]
    result = {
        "refused": worded(outcome.refused),
        "files": [*used, *waiting],
        "warnings": worded(_warnings(draft), are_warnings=True) if draft else [],
        **_groups(files, outcome.reading.roles),
        "site": draft and _site(draft),
    }
    names = [each["name"] for each in result["files"]]
    asked = [key for notice in notices for key in notice.asks]
    return result | {"fields": _fields(keys_of(outcome.reading), asked, names)}


def _warnings(draft: Draft) -> list[str]:
    site, own = draft.site, draft.memory.own_gateway
    warnings = [*warnings_of(site), *size_warnings(site)]
    if "fraction" not in draft.memory.answers and "is walled in" in draft.text:
        warnings += share_warnings(site)
    paths = [file.path for name, file in draft.new.maps.items() if name != own]
    return [*place_warnings(site, paths), *warnings]


def _contents(file: MapFile) -> str:
    roles = Counter(each.role for each in file.features if each.role in ROLES)
    found = [
        counted(count, role.replace("no_", "no-").replace("_", " ")) for role, count in roles.most_common()
    ]
    found += ["ground heights"] if file.relief else []
    found += ["a drawing"] if file.backdrop is not None else []
    return ", ".join(found) or "nothing to plan with"


def _groups(files: list[MapFile], rules: dict[str, str]) -> Json:
    """Those with no role come first. A rule that leaves its shapes out is listed too, to be taken back."""
    groups = {group.name: group for file in files for group in file.groups}
    ordered = sorted(
        groups.values(),
        key=lambda each: 0 if each.role is None or each.name in rules else 2 if each.role == IGNORE else 1,
    )
    rows = [_group(group, rules.get(group.name)) for group in ordered[:MOST_GROUPS]]
    rows += [
        {"name": name, "shapes": "", "role": role, "rule": role, "options": _role_options(None, role)}
        for name, role in rules.items()
        if name not in groups
    ]
    return {"groups": rows, "more_groups": max(len(ordered) - MOST_GROUPS, 0)}


def _group(group: Group, rule: str | None) -> Json:
    return {
        "name": group.name,
        "shapes": counted(group.shapes, SHAPES[max(group.dimension, 0)]),
        "role": group.role,
        "rule": rule,
        "options": _role_options(group.dimension, rule or group.role),
    }


def _role_options(dimension: int | None, present: str | None) -> list[list[str]]:
    """A line may be a closed outline, so it is offered the roles of both."""
    shapes = {0: {0}, 1: {1, 2}, 2: {2}}.get(-1 if dimension is None else dimension, {0, 1, 2})
    roles = [role for role in ROLE_WORDS if role == IGNORE or shapes & {*ROLES[role]}]
    return [[role, ROLE_WORDS.get(role, role)] for role in dict.fromkeys([*roles, *filter(None, [present])])]


def _fields(keys: Json, asked: list[str], file_names: list[str]) -> list[Json]:
    """For the keys of `[map]` that a warning asks for, or that are set."""
    options: dict[str, list[tuple[object, str]]] = {
        "units": [(unit, unit) for unit in UNITS_M],
        "height_units": [("m", "m"), ("ft", "ft")],
        "trace": [(False, "false")],
        "latitude_first": [([], "None of them"), *(([name], name) for name in file_names)],
    }
    if len(file_names) > 1:
        options["latitude_first"].append((file_names, "All of them"))

    values = keys | {f"columns.{name}": heading for name, heading in keys.get("columns", {}).items()}
    return [
        {
            "name": key,
            "label": FIELDS.get(key) or column_label(key.removeprefix("columns.")),
            "kind": "number" if key in ("width_m", "band") else "text",
            "value": values.get(key),
            "options": options.get(key),
        }
        for key in dict.fromkeys([*asked, *values])
        if key in FIELDS or key.startswith("columns.")
    ]


def _site(draft: Draft) -> Json:
    site = draft.site
    drawn = read_corrections(site.folder)
    is_guessed = draft.memory.own_gateway in draft.new.maps and not drawn.gateway
    has_gateway = any(node.gateway for node in site.nodes)
    return {
        "facts": [[name, text] for name, text in rows_of(site).items() if name in FACTS_SHOWN],
        "area": "guessed" if any(each.startswith(NO_BOUNDARY) for each in site.warnings) else "given",
        "gateway": "guessed" if is_guessed else "given" if has_gateway else "none",
        "square": _square_round(site),
        "purpose": draft.purpose,
        "purposes": [[purpose, *words] for purpose, words in IN_WORDS.items()],
        "questions": [
            vars(each) | {"label": each.label, "options": list(each.options.items())}
            for each in questions_for(tomllib.loads(draft.text))
        ],
    }


def _square_round(site: Site) -> Json | None:
    """What to fetch from OpenStreetMap, for a site that is on the globe."""
    if site.frame.is_local:
        return None
    west, south, east, north = site.area.bounds
    longitude, latitude = (
        site.frame.from_metres(((west + east) / 2, (south + north) / 2))[0].round(6).tolist()
    )
    width_m = 50 * math.ceil(max(east - west, north - south) / 50 + 1)
    return {"latitude": latitude, "longitude": longitude, "width_m": min(width_m, WIDEST_M)}
