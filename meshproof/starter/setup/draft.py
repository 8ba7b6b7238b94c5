"""From maps and answers to the text of a site file that is known to load. Nothing is written here.

While a site file is still wholly set-up's own and has no plan, it is written anew each time, as `init` would,
so that its figures follow the maps. From then on only the keys that a change is about are edited.
"""

import hashlib
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from meshproof.starter.new_site import NewSite, PartsList, first_text, is_floor
from meshproof.starter.purposes import NO_TRAILS, Purpose, has_trails
from meshproof.starter.setup.change import Change, Memory, keys_of
from meshproof.starter.setup.editing import edited, value_at
from meshproof.starter.setup.form import edits_for
from meshproof.starter.template import OUTDOORS, TRAILS
from planner.core.errors import InputError
from planner.formats.features import MapFile
from planner.formats.site.load import site_from
from planner.model.site import Site
from planner.settings.map import ReadingSettings
from planner.settings.section import Place

# What a change of purpose means for a site file that is the user's own.
FIGURES: dict[Purpose, dict[str, Any]] = {
    "yard": {"k": OUTDOORS.k, "max_unseen_m": None},
    "trails": {"k": TRAILS.k, "max_unseen_m": TRAILS.max_unseen_m, "fraction": None},
    "lab": {"k": 1, "max_unseen_m": None},
}
OF_THE_PURPOSE = ("k", "fraction", "max_unseen_m", "tolerance_m")  # answers that a new purpose forgets


@dataclass(frozen=True)
class Sources:
    maps: dict[str, MapFile]  # by the names that the site file is to list
    reading: ReadingSettings
    trail_rules: list[str]
    parts: PartsList | None


@dataclass(frozen=True)
class Draft:
    text: str
    site: Site
    purpose: Purpose
    new: NewSite  # all its maps, and the files that set-up itself has made for it
    memory: Memory


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def written_anew(path: Path, sources: Sources, memory: Memory, change: Change) -> Draft:
    answers = dict(memory.answers)
    if change.purpose:
        answers = {name: value for name, value in answers.items() if name not in OF_THE_PURPOSE}
    answers |= change.answers.given

    def trial(purpose: Purpose | None) -> tuple[NewSite, str]:
        new = NewSite(path.parent, maps=dict(sources.maps), spare=(memory.own_gateway,))
        name = path.parent.resolve().name or "site"
        return new, first_text(new, name, sources.reading, "centre", purpose, sources.parts)

    chosen = change.purpose or memory.purpose
    if chosen == "trails" and not change.purpose and not has_trails(sources.maps.values()):
        chosen = None  # its map has been removed
    purpose = chosen or ("trails" if has_trails(sources.maps.values()) else None)
    new, text = trial(purpose)
    if purpose is None:
        purpose = _purpose_by_size(site_from(path, text, list(new.maps.values())), new.maps)
        new, text = trial(purpose) if purpose == "lab" else (new, text)

    if purpose != "trails":
        answers.pop("max_unseen_m", None)
    text = edited(text, edits_for(answers, tomllib.loads(text)))
    memory = Memory(
        written_sha256=digest_of(text),
        purpose=chosen,
        answers=answers,
        trail_rules=sources.trail_rules,
        own_gateway=next(iter(new.maps.keys() - sources.maps.keys()), ""),
    )
    return Draft(text, site_from(path, text, list(new.maps.values())), purpose, new, memory)


def edited_in_place(
    path: Path, text: str, before: ReadingSettings, sources: Sources, memory: Memory, change: Change
) -> Draft:
    if change.purpose == "trails" and not has_trails(sources.maps.values()):
        raise InputError(NO_TRAILS)

    edits = _reading_edits(keys_of(before), keys_of(sources.reading))
    if (names := list(sources.maps)) != map_names(tomllib.loads(text)):
        edits["map", "file"] = names
    if sources.parts:
        edits["parts", "file"] = sources.parts.name
    elif value_at(tomllib.loads(text), ("parts", "file")) in change.remove:
        edits["parts",] = None
    text = edited(text, edits)
    if change.purpose:
        text = _with_purpose(text, change.purpose)
    text = edited(text, edits_for(change.answers.given, tomllib.loads(text)))

    site = site_from(path, text, list(sources.maps.values()))
    chosen = change.purpose or memory.purpose
    if has_trails(sources.maps.values()) and any(table.max_unseen_m for table in site.settings.coverage):
        purpose: Purpose = "trails"
    else:
        purpose = chosen if chosen in ("yard", "lab") else _purpose_by_size(site, sources.maps)
    memory = memory.model_copy(
        update={"written_sha256": "", "purpose": chosen, "trail_rules": sources.trail_rules}
    )
    return Draft(text, site, purpose, NewSite(path.parent, maps=dict(sources.maps)), memory)


def map_names(tables: Mapping[str, Any]) -> list[str]:
    names = value_at(tables, ("map", "file")) or []
    return [names] if isinstance(names, str) else list(dict.fromkeys(names))


def _purpose_by_size(site: Site, maps: Mapping[str, MapFile]) -> Purpose:
    return "lab" if is_floor(site, maps.values()) or not site.settings.coverage else "yard"


def _with_purpose(text: str, purpose: Purpose) -> str:
    if purpose != "lab" and "coverage" not in tomllib.loads(text):
        text = edited(text, {("coverage", "k"): 1})
    figures, tables = FIGURES[purpose], tomllib.loads(text)
    if purpose != "trails" and value_at(tables, ("coverage", 0, "fraction")) is None:
        figures = figures | {"fraction": OUTDOORS.fraction}
    return edited(text, edits_for(figures, tables))


def _reading_edits(before: dict[str, Any], after: dict[str, Any]) -> dict[Place, object]:
    edits: dict[Place, object] = {}
    for key in dict.fromkeys([*before, *after]):
        if key in ("roles", "columns"):
            old, new = before.get(key, {}), after.get(key, {})
            edits |= {("map", key, name): new.get(name) for name in {**old, **new}}
        elif before.get(key) != after.get(key):
            edits["map", key] = after.get(key)
    return edits
