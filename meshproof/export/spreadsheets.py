"""The nodes and the bill of materials as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from meshproof.export.words import facts_of
from planner.model.bill import bill_of_materials
from planner.model.plan import Plan
from planner.model.site import Site

FACTS = ("device", "tolerance_m", "power_level", "heading_deg", "antennas", "awake_slots")
MOUNT_FACTS = ("mount", "height_m")
FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001
MARK = "\ufeff"  # without it, Excel reads UTF-8 in a legacy code page


def nodes_csv(site: Site, plan: Plan) -> str:
    columns = [*FACTS, *(MOUNT_FACTS if site.mounts else ()), *_headings(site.node_details)]
    rows = []
    for node in plan.nodes:
        x, y = site.frame.from_metres(node.xy)[0].tolist()
        place = (round(x, 4), round(y, 4)) if site.frame.is_local else (round(y, 9), round(x, 9))
        state = "in place" if node.given or node.installed else "new"
        facts = facts_of(site, node)
        rows.append([node.id, "gateway" if node.gateway else "node", *place, state, *map(facts.get, columns)])

    axes = ("x_m", "y_m") if site.frame.is_local else ("latitude", "longitude")
    return MARK + csv_text([["id", "role", *axes, "state", *columns], *rows])


def bill_csv(site: Site, plan: Plan) -> str:
    others = _headings(site.part_details)
    rows = []
    for line in bill_of_materials(site, plan):
        costs = round(line.unit_cost, 6), round(line.cost, 6)
        details = site.part_details.get(line.item, {})
        rows.append([line.item, line.detail, line.quantity, *costs, *map(details.get, others)])
    return MARK + csv_text([["item", "detail", "quantity", "unit_cost", "cost", *others], *rows])


def _headings(details: Mapping[str, Mapping[str, str]]) -> list[str]:
    return list(dict.fromkeys(heading for each in details.values() for heading in each))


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
