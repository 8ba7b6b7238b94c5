"""The nodes and the bill of materials as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence

from meshproof.export.words import facts_of
from planner.model.bill import bill_of_materials
from planner.model.plan import Plan
from planner.model.site import Site

FACTS = ("device", "tolerance_m", "power_level", "heading_deg", "antennas", "awake_slots")
FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001
MARK = "\ufeff"  # without it, Excel reads UTF-8 in a legacy code page


def nodes_csv(site: Site, plan: Plan) -> str:
    rows = []
    for node in plan.nodes:
        x, y = site.frame.from_metres(node.xy)[0].tolist()
        place = (round(x, 4), round(y, 4)) if site.frame.is_local else (round(y, 9), round(x, 9))
        state = "in place" if node.given or node.installed else "new"
        facts = facts_of(node)
        rows.append([node.id, "gateway" if node.gateway else "node", *place, state, *map(facts.get, FACTS)])

    axes = ("x_m", "y_m") if site.frame.is_local else ("latitude", "longitude")
    return MARK + csv_text([["id", "role", *axes, "state", *FACTS], *rows])


def bill_csv(site: Site, plan: Plan) -> str:
    rows = [
        [line.item, line.detail, line.quantity, round(line.unit_cost, 6), round(line.cost, 6)]
        for line in bill_of_materials(site, plan)
    ]
    return MARK + csv_text([["item", "detail", "quantity", "unit_cost", "cost"], *rows])


def csv_text(rows: Iterable[Sequence[object]], line_end: str = "\r\n") -> str:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator=line_end).writerows([_as_text(cell) for cell in row] for row in rows)
    return buffer.getvalue()


def _as_text(cell: object) -> object:
    """An apostrophe stops a spreadsheet running text as a formula, also where it splits at semicolons."""
    if not isinstance(cell, str):
        return cell
    pieces = " ".join(cell.replace("\t", " ").splitlines()).split(";")
    return ";".join(
        f"'{piece}" if piece.lstrip(' "').startswith(FORMULA_STARTS) else piece for piece in pieces
    )
