"""The price of each of the form's choices in nodes, estimated by a quick plan of the site with that choice.

A small site gets a second of the real search. A larger one gets only the first layout, less the share of its
nodes that a search usually saves. `benchmarks/prices.py` measures how far off both are.
"""

import time
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from meshproof.starter.purposes import IN_WORDS
from meshproof.starter.setup.change import Change
from meshproof.starter.setup.folder import SiteFolder
from meshproof.starter.setup.form import questions_for
from planner import planning
from planner.core.errors import InputError
from planner.model.site import Site

SEARCH_S = 1.0
MOST_SEARCHED_NODES = 40
LEFT_BY_A_SEARCH = 0.65  # of the first layout's new nodes
ALL_WITHIN_S = 120.0  # the choices that are left by then get no price


class Price(NamedTuple):
    question: str  # empty for the site as it is
    value: Any
    nodes: int | None  # None where the choice does not suit this site
    holds: bool = False


def prices_of(site_path: Path) -> Iterator[Price]:
    folder, deadline_s = SiteFolder(site_path), time.monotonic() + ALL_WITHIN_S
    present = folder.draft(Change())
    yield (own := Price("", None, *estimate(present.site)))

    choices: list[tuple[str, Any, Any]] = [("purpose", purpose, present.purpose) for purpose in IN_WORDS]
    for question in questions_for(tomllib.loads(present.text)):
        choices += [(question.name, option, question.value) for option in question.options]

    # Another purpose can take a hundred times the nodes, and the time.
    for name, value, present_value in sorted(
        choices, key=lambda each: (each[1] != each[2], each[0] == "purpose")
    ):
        if value == present_value:
            yield own._replace(question=name, value=value)
        elif time.monotonic() < deadline_s:
            asked = {"purpose": value} if name == "purpose" else {"answers": {name: value}}
            price = Price(name, value, None)
            with suppress(InputError):
                price = Price(name, value, *estimate(folder.draft(Change.model_validate(asked)).site))
            yield price


def estimate(site: Site) -> tuple[int, bool]:
    """How many nodes its plan will have, and whether the trial met all that the site asks."""
    first = planning.plan(site, method="greedy", time_limit=SEARCH_S, jobs=1)
    new = len(first.nodes) - len(site.nodes)
    if not new or site.settings.placement.budget:
        return len(first.nodes), not first.partial
    if new <= MOST_SEARCHED_NODES:
        searched = planning.plan(site, time_limit=SEARCH_S, jobs=1)
        return len(searched.nodes), not searched.partial
    return len(site.nodes) + round(LEFT_BY_A_SEARCH * new), not first.partial
