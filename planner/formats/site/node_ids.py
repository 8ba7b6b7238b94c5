"""The ids of the map's own nodes: as stated, or else their names, or else numbered."""

import re
from collections import Counter
from collections.abc import Sequence, Set
from contextlib import suppress
from pathlib import Path

from planner.core.errors import InputError
from planner.core.text import Warn, beside, read_text
from planner.core.wording import shown, some_of
from planner.formats.features import Feature
from planner.formats.properties import unused_ids
from planner.formats.site.corrections import corrections_path
from planner.model.site import PLAN_NAME
from planner.settings.site import Settings

NUMBERED = re.compile(r"\b(?:given|gateway)\d+\b")


def node_ids(nodes: Sequence[tuple[Feature, str | None]], in_use: Set[str], warn: Warn) -> list[str]:
    """An id for each feature, given the one that it states.

    A node with a name is counted in the numbering all the same, and keeps its number where that is `in_use`,
    so that naming a node cannot part it from its Pi, its evidence or a `[[route]]`.
    """
    taken = [stated for _, stated in nodes]
    numbering = {"gateway": unused_ids("gateway", taken), "node": unused_ids("given", taken)}
    numbers = [stated or next(numbering[feature.role]) for feature, stated in nodes]
    claims = Counter([*numbers, *(feature.name for feature, stated in nodes if not stated)])
    ids, repeated, kept = [], [], []

    for (feature, stated), number in zip(nodes, numbers, strict=True):
        if stated or feature.name in ("", number):
            ids.append(number)
        elif claims[feature.name] > 1:
            ids.append(number)
            repeated.append(f"{shown(feature.name)} is {number}")
        elif number in in_use:
            ids.append(number)
            kept.append(f"{shown(feature.name)} is {number}")
        else:
            ids.append(feature.name)

    if repeated:
        warn(f"Nodes that share a name were numbered ({some_of(repeated)}); give each its own.")
    if kept:
        warn(
            f"The site's plan or settings know some nodes by number, so those keep it ({some_of(kept)}); "
            'an "id" property in the map renames one.'
        )
    return ids


def numbered_ids_in_use(site_path: Path, settings: Settings) -> set[str]:
    folder = site_path.parent
    paths = [folder / PLAN_NAME, corrections_path(folder)]
    tables = [
        settings.radio.measurements,
        *(each.file for each in (settings.schedule, settings.tdma) if each),
    ]
    paths += [beside(folder, name) for name in tables if name]

    in_use = {end for route in settings.routes for end in (route.source, *route.to)}
    for path in paths:
        with suppress(InputError):  # it is absent, or its own reader reports it
            in_use.update(NUMBERED.findall(read_text(path, warn=lambda _: None)))
    return in_use
