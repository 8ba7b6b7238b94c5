"""The report's section on each check: its pictures, and a row for each node or link."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from controller.calibration import SiteCalibration
from controller.calibration.camera import CameraRange
from controller.calibration.radio import RadioRange
from controller.report import tables
from controller.report.document import (
    Block,
    Heading,
    Items,
    Picture,
    Piece,
    Shares,
    Span,
    badge,
    name,
    number,
    paragraph,
    remark,
    table,
    text,
)
from controller.verification import Finding, Verification
from controller.verification.measurements.result import Check, Figures
from controller.verification.statements.wording import percent

MOST_ROWS = 40

Column = tuple[str, str, str]  # its heading, the name of a figure, and that figure's pattern
Pictures = Mapping[str, str]


class FindingTable(NamedTuple):
    title: str
    columns: Sequence[Column]  # one that no row has a figure for is left out
    introduction: str = ""
    subject: str = "Node"
    picture: tuple[str, str] | None = None  # its topic, and what it shows


# A check that is not named here gets a table of its findings' sentences, unless `WITH_NO_TABLE` has it.
FINDING_TABLES = {
    "schedule": FindingTable(
        "Schedule",
        [
            ("Late", "late_s", "{:.1f} s"),
            ("Unheard", "unheard_s", "{:.1f} s"),
            ("Overrun", "overrun_s", "{:.1f} s"),
        ],
        picture=("epoch", "When each node was due awake, and when it was"),
    ),
    "tdma": FindingTable(
        "TDMA frame",
        [
            ("Probes", "probes", "{}"),
            ("Heard", "witnessed", "{}"),
            ("Out of slot", "out_of_slot", "{}"),
            ("Worst overrun", "worst_overrun_ms", "{:.0f} ms"),
            ("Collisions", "collisions", "{}"),
            ("Packets held", "packets", "{:,}"),
            ("Let go late", "packets_out_of_slot", "{:,}"),
            ("Delay", "delay_s", "{:.1f} s"),
            ("Planned", "planned_delay_s", "{:.1f} s"),
        ],
        "Neighbours need not hear every probe, since they sleep too.",
        picture=("frame", "Each node's slots, and when neighbours heard its probes"),
    ),
    "routes": FindingTable(
        "Routes",
        [
            ("Next hop", "next_hop", "{}"),
            ("Planned", "planned_next_hops", "{}"),
            ("First route", "by_first", "{:,}"),
            ("Spare", "by_spare", "{:,}"),
            ("Detour", "by_detour", "{:,}"),
            ("Off plan", "off_plan", "{:,}"),
        ],
        "Batches of reports that were acknowledged in the run, by the way that they took.",
    ),
    "capacity": FindingTable(
        "Capacity",
        [("Sent", "sent_kbps", "{:,.0f} kbit/s"), ("Carried", "carried_kbps", "{:,.0f} kbit/s")],
        subject="Link",
    ),
    "delivery": FindingTable(
        "Delivery",
        [
            ("Reports", "reports", "{:,}"),
            ("Missing", "missing", "{:,}"),
            ("Dropped", "dropped", "{:,}"),
            ("Late", "late", "{:,}"),
            ("95% within", "delay_95_s", "{:.1f} s"),
        ],
    ),
    "lifetime": FindingTable(
        "Lifetime",
        [("Planned", "planned_hours", "{:,.1f} h"), ("Measured", "measured_hours", "{:,.1f} h")],
    ),
    "endurance": FindingTable(
        "Endurance",
        [
            ("Planned", "planned_days", "{:,.0f} days"),
            ("Measured", "measured_days", "{:,.0f} days"),
            ("At least", "least_days", "{:,.0f} days"),
            ("At most", "most_days", "{:,.0f} days"),
        ],
    ),
    "unique": FindingTable(
        "Unique coverage",
        [("Place", "place", "{}"), ("Planned sensors", "planned", "{}")],
        "The sensors that reported someone at each target.",
        subject="Target",
    ),
    "localization": FindingTable(
        "Localization",
        [
            ("Place", "place", "{}"),
            ("Stays", "stays", "{}"),
            ("Weakest that is needed", "weakest_needed_dbm", "{:.0f} dBm"),
        ],
        "What a tag heard at each test point.",
        subject="Test point",
    ),
}
WITH_NO_TABLE = ("placement", "presence", "camera", "clock", "connectivity", "coverage", "links")

CAMERA_COLUMNS = [
    ("Heading", "heading_deg", "{:.0f}°"),
    ("Sightings", "sightings", "{}"),
    ("Misses", "misses", "{}"),
    ("Farthest seen", "farthest_m", "{:.0f} m"),
    ("Needed", "needed_m", "{:.0f} m"),
    ("Range", "range_m", "{:.0f} m"),
    ("Range at least", "least_range_m", "{:.0f} m"),
]
SHARES = {
    "seen": "Seen",
    "inferred": "Inferred from measured ranges",
    "untested": "Not tested",
    "lost": "Lost",
    "unplanned": "Left out by the plan",
}


def check_sections(
    verification: Verification, calibration: SiteCalibration, pictures: Pictures
) -> Iterator[Block]:
    checks = verification.by_name
    if "coverage" in checks:
        yield from _coverage(verification, checks["coverage"], pictures)
    if "links" in checks:
        yield from _links(verification, pictures)
    if "fits" in pictures:
        yield from _fits(calibration, pictures)
    for check in verification.checks:
        if check.name not in WITH_NO_TABLE:
            layout = FINDING_TABLES.get(check.name, FindingTable(check.name.capitalize(), [], subject="Of"))
            yield from _section(check, layout, pictures)


def _section(check: Check, layout: FindingTable, pictures: Pictures) -> Iterator[Block]:
    blocks = list(_findings(check, layout.columns, layout.subject))
    if blocks and layout.introduction:
        blocks.insert(0, paragraph(layout.introduction))
    if layout.picture and layout.picture[0] in pictures:
        blocks.insert(0, Picture(pictures[layout.picture[0]], layout.picture[1]))
    if blocks:
        yield Heading(layout.title)
        yield from blocks


def _findings(check: Check, columns: Sequence[Column], subject: str = "Node") -> Iterator[Block]:
    findings = check.findings
    known = {key for each in findings.values() for key, value in each.figures.items() if value is not None}
    shown = [column for column in columns if column[1] in known]
    if not findings or (columns and not shown):
        return

    def row(subject: str, finding: Finding) -> list[Piece]:
        figures = [number(finding.figures.get(key), pattern) for _, key, pattern in shown]
        return [name(subject), badge(finding.verdict), *figures, text(finding.reason, _after(finding))]

    subjects = [each for verdict in tables.VERDICT_ORDER for each in check.subjects(verdict)]
    headings = [subject, "Verdict", *(heading for heading, _, _ in shown), "Finding"]
    yield table(headings, (row(each, findings[each]) for each in subjects[:MOST_ROWS]), ["Finding"])
    if len(subjects) > MOST_ROWS:
        yield _there_are_more(f"The first {MOST_ROWS} of {len(subjects):,}, any at fault first.")


def _after(finding: Finding) -> Piece:
    return text(".", remark(finding.remark)) if finding.remark else ""


def _there_are_more(sentence: str) -> Block:
    return paragraph(Span(f"{sentence} The JSON report has them all.", "muted"))


def _coverage(verification: Verification, check: Check, pictures: Pictures) -> Iterator[Block]:
    def shares(labels: Mapping[str, str]) -> Shares:
        return Shares([(label, number(check.figures[key], "{:.1%}")) for key, label in labels.items()])

    yield Heading("Coverage")
    yield paragraph(
        "Seen ground lies round a walker whom enough cameras detected. Inferred ground lies between and a "
        "little beyond such places, in the map's line of sight of cameras that passed their trials. A small "
        "obstruction there can go unnoticed. Both count as covered, and only the share on page one must be."
    )
    yield shares(SHARES)
    if verification.deployment.plan.schedule:
        yield paragraph("Those are with every camera awake. While the schedule runs, those awake cover:")
        yield shares({"awake_share": "On average", "worst_slot_share": "In the worst slot"})

    yield Picture(pictures["coverage"], "Maps of planned and measured coverage")
    if check.figures["walked_s"]:
        yield paragraph(
            "A camera's range is where it finds a walker in half as many looks as close up; a dash is where "
            "the walk never left it. Sightings and misses count seconds of walking, and visits."
        )
    yield from _findings(check, CAMERA_COLUMNS)


def _links(verification: Verification, pictures: Pictures) -> Iterator[Block]:
    rules, links = verification.deployment.rules, tables.planned_links(verification)
    levels = [("Predicted", "predicted_dbm")]
    if verification.deployment.site.settings.has_link_budget:
        levels.append(("Planned", "planned_dbm"))

    def row(link: str, finding: Finding) -> list[Piece]:
        figures = finding.figures
        return [
            name(link),
            badge(finding.verdict),
            number(figures["distance_m"], "{:.0f} m"),
            *(_probes(figures, way) for way in ("forward", "back")),
            " / ".join(number(figures[f"{way}_rssi_dbm"], "{:.0f}") for way in ("forward", "back")),
            *(number(figures[key], "{:.0f}") for _, key in levels),
            text(str(figures["state"]), _after(finding)),
        ]

    yield Heading("Links")
    yield paragraph(
        f"Probes received of those sent, with bounds that each hold with {percent(rules.confidence)} "
        f"confidence. A link is good where both lower bounds reach {percent(rules.min_delivery)}. The "
        "predicted signal (RSSI) is this site's average for such a link, and no requirement."
    )
    yield Picture(pictures["links"], "Maps of planned and measured links")
    headings = [
        "Link",
        "Verdict",
        "Length",
        "Forward",
        "Back",
        "RSSI, dBm",
        *(each for each, _ in levels),
        "State",
    ]
    yield table(headings, (row(*each) for each in links[:MOST_ROWS]), ["State"])
    if len(links) > MOST_ROWS:
        yield _there_are_more(f"The weakest {MOST_ROWS} of {len(links):,} planned links.")


def _probes(figures: Figures, way: str) -> Piece:
    if not figures[f"{way}_sent"]:
        return "–"
    low, high = (float(figures[f"{way}_{bound}"] or 0) for bound in ("low", "high"))
    counts = f"{figures[f'{way}_received']}/{figures[f'{way}_sent']} "
    return text(counts, Span(f"({100 * low:.0f}–{high:.0%})", "muted"))


def _fits(calibration: SiteCalibration, pictures: Pictures) -> Iterator[Block]:
    yield Heading("Fits and safe ranges")
    yield paragraph(
        f"A new link or view as long as the safe range works with {percent(calibration.confidence)} "
        "confidence. These are for planning further nodes."
    )
    yield Picture(pictures["fits"], "Signal, delivery and detection against distance")

    fits: list[RadioRange | CameraRange] = [*calibration.radios.values(), *calibration.cameras.values()]
    short = [f" range {fit.safe_range_m:,.1f} m " for fit in fits if fit.safe_range_m < fit.sheet_m]
    why = remark("That is no shortfall: each link and view is judged as it was measured.")
    lines = [line.strip() for line in (*calibration.summary(), *calibration.warnings)]
    yield Items([text(line, why if any(each in line for each in short) else "") for line in lines])
