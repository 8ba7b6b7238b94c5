"""The report's sections on the site as a whole: its limits, what stands, what was lost or not tested."""

from collections.abc import Iterator, Mapping
from typing import Any

from controller.report import tables
from controller.report.document import (
    Block,
    Heading,
    Items,
    Picture,
    Piece,
    Span,
    name,
    number,
    paragraph,
    prose,
    remark,
    table,
    text,
)
from controller.verification import Verification
from controller.verification.measurements.own import BY_USER
from controller.verification.scope import moment
from planner.core.wording import some_of

MOST_SUBJECTS = 60

Json = Mapping[str, Any]


def opening_sections(verification: Verification, report: Json) -> Iterator[Block]:
    if sentences := [prose(each) for each in verification.scope.sentences()]:
        yield Heading("When and where this holds")
        yield Items(sentences)
    if report.get("since_acceptance"):
        yield from _since_acceptance(report["since_acceptance"])
    if report["work_order"]:
        yield Heading("Work order of this revision")
        states = {True: Span("Done", "pass"), False: Span("To do", "not_tested")}
        yield Items([text(states[task["done"]], " ", task["text"]) for task in report["work_order"]], True)


def closing_sections(
    verification: Verification, report: Json, pictures: Mapping[str, str]
) -> Iterator[Block]:
    if files := report.get("own_measurements"):
        yield from _own_measurements(verification, files)
    yield Heading("As built")
    if "as_built" in pictures:
        yield Picture(pictures["as_built"], "Map of the nodes where they were found")
    yield _as_built(verification, report["as_built"])
    yield from _losses(report["losses"])
    yield from _untested(verification)


def _own_measurements(verification: Verification, files: list[Json]) -> Iterator[Block]:
    yield Heading("The user's own measurements")
    yield paragraph(
        "meshproof did not make these. It judged them by the same limits as its own.",
        " Nothing shows which way the reports of the user's own hardware went."
        if verification.deployment.own_hardware and verification.deployment.plan.routes
        else "",
    )
    rows: list[list[Piece]] = [
        [
            name(each["file"]),
            moment(each["added_s"]),
            f"{sum(each['readings'].values()):,}",
            each["sha256"][:16],
        ]
        for each in files
    ]
    yield table(["File", "Added", "Readings", "SHA-256 begins"], rows)

    rows = [
        [check.name, text(name(some_of(subjects, MOST_SUBJECTS)))]
        for check in verification.checks
        if (subjects := [subject for subject, each in check.findings.items() if each.figures.get(BY_USER)])
    ]
    if rows:
        yield table(["Check", "Rests on them for"], rows, ["Rests on them for"])


def _since_acceptance(since: Json) -> Iterator[Block]:
    yield Heading("Since the acceptance")
    yield paragraph(
        f"From {moment(since['accepted_s'])} to {moment(since['until_s'])}. A dash is where nothing has been "
        "heard to tell. No verdict rests on these figures."
    )
    nodes: list[list[Piece]] = [
        [name(row["node"]), number(row["uptime"], "{:.1%}"), f"{row['down_s']:,} s", str(row["restarts"])]
        for row in since["nodes"]
    ]
    yield table(["Node", "Uptime", "Down for", "Restarts"], nodes)

    columns = {
        "Delivery then": ("delivery_then", "{:.0%}"),
        "Delivery now": ("delivery_now", "{:.0%}"),
        "RSSI then": ("rssi_then_dbm", "{:.0f} dBm"),
        "RSSI now": ("rssi_now_dbm", "{:.0f} dBm"),
        "Drift": ("drift_db", "{:+.1f} dB"),
    }
    links: list[list[Piece]] = [
        [name(f"{row['a']}–{row['b']}"), *(number(row[key], pattern) for key, pattern in columns.values())]
        for row in since["links"]
    ]
    if links:
        yield table(["Link", *columns], links)


def _as_built(verification: Verification, rows: list[Json]) -> Block:
    site = verification.deployment.site
    has_levels = any(row["planned_tx_dbm"] is not None for row in rows)

    def cells(row: Json) -> Iterator[tuple[str, Piece]]:
        x, y = row["found"] or row["planned"]
        place = f"{x:.1f}, {y:.1f}" if site.frame.is_local else f"{y:.6f}, {x:.6f}"
        yield "Node", name(row["node"])
        yield "Device", text(name(row["device"]), ", gateway" if row["gateway"] else "")
        is_own = row["node"] in verification.deployment.own_hardware
        yield "Pi", "none: own hardware" if is_own else row["pi"] or "not installed"
        yield (
            "x, y" if site.frame.is_local else "Latitude, longitude",
            place + ("" if row["found"] else " (planned)"),
        )
        yield "Off plan", number(row["offset_m"], "{:.1f} m")
        yield "Fix", f"{row['fix'] or ''} {number(row['accuracy_m'], '±{:.1f} m')}".strip()
        if site.mounts:
            yield "Mount", row["support"] or ""
            yield "Height", "not recorded" if row["height_m"] is None else f"{row['height_m']:.1f} m"
            yield "Planned", number(row["planned_height_m"], "{:.1f} m")
        yield "Heading", number(row["heading_deg"], "{}°") + (", mirrored" if row["mirrored"] else "")
        if has_levels:
            yield "Power", number(row["tx_dbm"], "{:g} dBm")
            yield "Planned", number(row["planned_tx_dbm"], "{:g} dBm")
        yield "Remarks", _remarks(verification, row)

    headings = [heading for heading, _ in cells(rows[0])]
    return table(headings, ([cell for _, cell in cells(row)] for row in rows), ["Mount", "Remarks"])


def _remarks(verification: Verification, row: Json) -> Piece:
    explained = verification.by_name["placement"].findings[row["node"]].remark
    if None not in (row["tx_dbm"], row["planned_tx_dbm"]) and row["tx_dbm"] < row["planned_tx_dbm"]:
        explained += " Its links are judged as measured, whatever its power."
    return text(
        text(Span(f"✗ {', '.join(row['failed'])}", "fail"), " ") if row["failed"] else "",
        name(row["note"]),
        text(" (", Span(row["installer"], "muted"), ")") if row["installer"] else "",
        remark(explained.strip()),
    )


def _losses(lost: Json) -> Iterator[Block]:
    yield Heading("Lost or set aside")
    if lost["pis"]:
        counts = ("missing", "dropped", "outboxes_replaced")
        rows = (
            [row["pi"], *(f"{row[key]:,}" for key in counts), "yes" if row["cloned"] else "no"]
            for row in lost["pis"]
        )
        headings = ["Pi", "Reports missing", "Dropped by a full outbox", "Outboxes replaced", "Card copied"]
        yield table(headings, rows)
        yield paragraph(
            "These are over the whole record, while delivery is judged only from when the network was "
            "finished. What a replaced outbox still held cannot be counted."
        )
    else:
        yield paragraph("No Pi has dropped a report, and none is missing from the sequences that arrived.")

    if set_aside := lost["set_aside"]:
        counted = ", ".join(f"{count:,} {reason}" for reason, count in set_aside.items())
        replayed = " A replayed report is one that came again, and is stored once."
        yield paragraph(f"Kept out of the evidence: {counted}.", replayed if "replayed" in set_aside else "")


def _untested(verification: Verification) -> Iterator[Block]:
    yield Heading("What was not tested")
    rows: list[list[Piece]] = [
        [check, prose(reason), some_of(subjects, MOST_SUBJECTS) or "all"]
        for check, reason, subjects in tables.untested(verification)
    ]
    if rows:
        yield table(["Check", "Why", "Nodes or links"], rows, ["Why", "Nodes or links"])
    else:
        yield paragraph("Every node and planned link was tested by each check that the site calls for.")

    yield paragraph(
        "The verdicts hold for the light, weather and radio traffic of the time of measurement. ",
        "Links were loaded one at a time, and not together."
        if "capacity" in verification.by_name
        else "Links were tested with short probes, not under load.",
    )
