"""The nodes and the bill of materials as CSV."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from meshproof.export.words import facts_of
from planner.core.wording import counted
from planner.model.bill import COLUMNS, BillLine, bill_of_materials, totals_of, unpriced
from planner.model.plan import Plan
from planner.model.site import Site

FACTS = ("device", "tolerance_m", "power_level", "heading_deg", "antennas", "awake_slots")
ORDERING = ("sku", "supplier", "currency", "spares", "kind")  # a parts list's columns that the bill has too
MOUNT_FACTS = ("mount", "height_m")
FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001
MARK = "\ufeff"  # without it, Excel reads UTF-8 in a legacy code page


def nodes_csv(site: Site, plan: Plan) -> str:
    columns = [*FACTS, *(MOUNT_FACTS if site.mounts else ()), *_headings(site.node_details.values())]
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
    return lines_csv(bill_of_materials(site, plan))


def lines_csv(lines: Sequence[BillLine]) -> str:
    """A row of totals has zeros for the plan's figures, so that those columns still add up as numbers."""
    others = [each for each in _headings(line.details for line in lines) if each not in ORDERING]
    rows: list[Sequence[object]] = [
        [*COLUMNS, *(f"other {each}" if each in COLUMNS else each for each in others)]
    ]
    for line in lines:
        cells = line.to_json() | {"unit_cost": round(line.unit_cost, 6), "cost": round(line.cost, 6)}
        rows.append([*cells.values(), *map(line.details.get, others)])

    for currency, total in totals_of(lines).items():
        cells = {"item": "Total", "detail": total_remark(lines, currency), "kind": "total"}
        cells |= {"quantity": 0, "unit_cost": 0, "cost": 0, "currency": currency, "total": total}
        rows.append([*map(cells.get, COLUMNS), *[None] * len(others)])
    return MARK + csv_text(rows)


def total_remark(lines: Sequence[BillLine], currency: str) -> str:
    remark = f"of the prices in {currency or 'no stated currency'}, with spares"
    if left_out := len(unpriced(lines)):
        remark += f", without {counted(left_out, 'line')} with no price"
    return remark


def _headings(details: Iterable[Mapping[str, str]]) -> list[str]:
    return list(dict.fromkeys(heading for each in details for heading in each))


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
