"""The price of each of the form's choices in nodes, estimated by a quick plan of the site with that choice.

Each is the real search, cut short: after a second on a small site, and after one sweep on a larger one.
`benchmarks/prices.py` measures how far off it is.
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

SMALL_SITE_NODES = 40  # in its first layout
SMALL_SITES_SEARCH_S = 1.0
ALL_WITHIN_S = 300.0  # the choices that are left by then get no price


class Price(NamedTuple):
    question: str  # empty for the site as it is
    value: Any
    nodes: int | None  # None where the choice does not suit this site
    holds: bool = False


def prices_of(site_path: Path) -> Iterator[Price]:
    folder, deadline_s = SiteFolder(site_path), time.monotonic() + ALL_WITHIN_S
    present = folder.draft(Change())
    small = is_small(present.site)
    yield (own := Price("", None, *estimate(present.site, small)))

    choices: list[tuple[str, Any, Any]] = [("purpose", purpose, present.purpose) for purpose in IN_WORDS]
    for question in questions_for(tomllib.loads(present.text)):
        choices += [(question.name, option, question.value) for option in question.options]

    # Another purpose comes last, since it may have to read the maps again.
    for name, value, present_value in sorted(
        choices, key=lambda each: (each[1] != each[2], each[0] == "purpose")
    ):
        if value == present_value:
            yield own._replace(question=name, value=value)
        elif time.monotonic() < deadline_s:
            asked = {"purpose": value} if name == "purpose" else {"answers": {name: value}}
            price = Price(name, value, None)
            with suppress(InputError):
                price = Price(name, value, *estimate(folder.draft(Change.model_validate(asked)).site, small))
            yield price


def is_small(site: Site) -> bool:
    return (
        len(planning.plan(site, method="greedy", time_limit=SMALL_SITES_SEARCH_S).nodes) <= SMALL_SITE_NODES
    )


def estimate(site: Site, small: bool) -> tuple[int, bool]:
    """How many nodes its plan will have, and whether the trial met all that the site asks."""
    plan = planning.plan(site, time_limit=SMALL_SITES_SEARCH_S, effort=None if small else 1, jobs=1)
    return len(plan.nodes), not plan.partial
