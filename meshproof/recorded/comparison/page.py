"""A comparison in words, and as one page that needs no other file."""

from collections.abc import Mapping
from typing import Any

import jinja2

from controller.verification.scope import moment
from meshproof.recorded.comparison.sides import MEASURES

MOST_NODES = 120  # in a matrix; those with a change come first
MOST_LABELLED = 24  # beyond this, a cell has only its colour
MOST_ROWS = 200

_BY_NAME = {measure.name: measure for measure in MEASURES}
_TEMPLATES = jinja2.Environment(
    loader=jinja2.ChoiceLoader(
        [jinja2.PackageLoader(__package__, "."), jinja2.PackageLoader("controller.report")]
    ),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def in_words(change: Mapping[str, Any]) -> tuple[str, str, str, str]:
    """Its subject, what was measured, and the two figures."""
    measure = _BY_NAME[change["measure"]]
    subject = change["node"] if "node" in change else f"{change['sender']} → {change['receiver']}"
    return subject, measure.words, measure.pattern.format(change["a"]), measure.pattern.format(change["b"])


def page_of(comparison: Mapping[str, Any]) -> str:
    nodes = comparison["nodes"]
    changed = {(each["sender"], each["receiver"]) for each in comparison["changes"]["links"]}
    with_a_change = {node for way in changed for node in way}
    shown = sorted(sorted(range(len(nodes)), key=lambda row: nodes[row] not in with_a_change)[:MOST_NODES])
    return _TEMPLATES.get_template("page.html.jinja").render(
        **comparison,
        changed=changed,
        shown=shown,
        is_labelled=len(shown) <= MOST_LABELLED,
        most_rows=MOST_ROWS,
        in_words=in_words,
        moment=moment,
    )
