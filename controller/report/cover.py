"""Page one of the report: who, when, each requirement beside what was measured, and a place to sign."""

from collections.abc import Iterator, Mapping
from typing import Any

from controller.report.document import (
    Cover,
    Piece,
    Signer,
    Span,
    Table,
    Text,
    badge,
    name,
    prose,
    remark,
    table,
    text,
)
from controller.report.tables import VERDICT_ORDER
from controller.verification import Verification
from controller.verification.scope import moment
from planner.core.wording import counted, some_of

WORDS = {"pass": "Accepted", "fail": "Not accepted", "not_tested": "Not yet proven"}
WORDS_OF_A_STRETCH = {"pass": "Passed", "fail": "Failed", "not_tested": "Not proven"}

LEADS = {
    "pass": "All {} checks pass, for the times and places that this report gives. There is nothing to fix.",
    "fail": "What to fix:",
    "not_tested": "Nothing has failed, but evidence is missing. What to do:",
}
SOURCES = {
    ("frames",): " The cameras rendered frames for the real detector.",
    ("direct",): " The cameras handed detections over directly, with no frames rendered.",
    (
        "direct",
        "frames",
    ): " Some cameras rendered frames for the real detector. Others handed detections over "
    "directly, with no frames rendered.",
}
PROOFS = {
    "evidence_sha256": "Evidence SHA-256",
    "handover_sha256": "Handover SHA-256",
    "signer": "Signer's fingerprint",
}

Json = Mapping[str, Any]


def headline(verification: Verification, summary: Json) -> str:
    """One run, or another stretch of the past, is never an acceptance; nor is a phase the site's."""
    words = (WORDS_OF_A_STRETCH if "until_s" in summary else WORDS)[verification.verdict]
    return f"{verification.phase.title} {words.lower()}" if verification.phase else words


def particulars(verification: Verification) -> dict[str, object]:
    """For report.json. Dates are in Unix seconds, and null where there is no evidence of them."""
    deployment = verification.deployment
    installed_s = [each.since_s for each in deployment.installations.values() if not each.is_own]
    scope = verification.scope
    measured_s = [window.start_s for window in (scope.survey, scope.walk, scope.run) if window]
    return {
        **deployment.site.settings.report.model_dump(
            include={"customer", "contractor", "reference", "address"}
        ),
        "dates": {
            "installed_from_s": min(installed_s, default=None),
            "installed_to_s": max(installed_s, default=None),
            "measured_from_s": min(measured_s, default=deployment.as_of_s),
            "measured_to_s": deployment.as_of_s,
        },
    }


def cover_of(verification: Verification, report: Json) -> Cover:
    deployment, verdict = verification.deployment, verification.verdict
    simulated: Text = ()
    if deployment.evidence.simulated:
        simulated = text(
            Span("Simulated evidence.", "strong"),
            " This is a rehearsal, and says nothing about real hardware.",
            SOURCES.get(tuple(verification.detection_sources), ""),
        )

    as_of = f"no node has reported{deployment.in_that_time}"
    if deployment.as_of_s:
        as_of = f"evidence up to {moment(deployment.as_of_s)}"
    elif deployment.own_hardware:
        as_of = "on the user's own measurements"
    nodes = counted(len(deployment.plan.nodes), "node")

    return Cover(
        notice=prose(" ".join([report.get("notice") or "", *verification.not_yet_due]).strip()),
        title=text(name(deployment.site.name)),
        subtitle=f"Verification of plan revision {deployment.plan.revision} · {nodes} · {as_of}",
        simulated=simulated,
        particulars=list(_particulars(report)),
        verdict=verdict,
        headline=headline(verification, report) + (" (simulated)" if simulated else ""),
        lead=LEADS[verdict].format(len(verification.checks)),
        fixes=list(_fixes(verification)),
        requirements=_requirements(verification),
        proofs=list(_proofs(report)),
        declaration=_declaration(verification, report),
        signers=[Signer(f"For the {role}", text(name(report[role]))) for role in ("contractor", "customer")],
    )


def _particulars(report: Json) -> Iterator[tuple[str, Text]]:
    yield "Customer", text(name(report["customer"]))
    yield "Contractor", text(name(report["contractor"]))
    yield from (
        (key.capitalize(), text(name(report[key]))) for key in ("address", "reference") if report[key]
    )

    dates = report["dates"]
    added_s = [each["added_s"] for each in report.get("own_measurements", ())]
    if dates["installed_from_s"] or not added_s:
        yield "Installed", text(_days(dates["installed_from_s"], dates["installed_to_s"]))
        yield "Measured", text(_days(dates["measured_from_s"], dates["measured_to_s"]))
    if added_s:
        yield "Own data added", text(_days(min(added_s), max(added_s)))
    if issued_s := report.get("issued_s"):
        yield "Issued", text(_days(issued_s, issued_s))


def _days(start_s: float | None, end_s: float | None) -> str:
    if start_s is None or end_s is None:
        return "not yet"
    return " to ".join(dict.fromkeys(moment(each_s).split()[0] for each_s in (start_s, end_s))) + " (UTC)"


def _fixes(verification: Verification) -> Iterator[Text]:
    for check in verification.checks:
        if check.verdict == verification.verdict != "pass":
            at_fault = f" ({some_of(check.nodes, 8)})" if check.nodes else ""
            yield text(Span(f"{check.name}{at_fault}.", "strong"), " ", prose(check.advice))


def _requirements(verification: Verification) -> Table:
    rows: list[list[Piece]] = [
        [
            check.name,
            prose(check.required),
            text(prose(check.measured or check.reason), remark(check.remark)),
            badge(check.verdict),
        ]
        for check in sorted(verification.checks, key=lambda check: VERDICT_ORDER.index(check.verdict))
    ]
    return table(["Check", "Required", "Measured", "Verdict"], rows, ["Required", "Measured"])


def _proofs(report: Json) -> Iterator[tuple[str, Text]]:
    if report.get("version"):
        yield "Verified by", text(f"meshproof {report['version']}")
    yield from ((label, text(Span(report[key], "code"))) for key, label in PROOFS.items() if report.get(key))


def _declaration(verification: Verification, report: Json) -> str:
    if verification.deployment.evidence.simulated:
        return "This report is simulated. A signature here accepts no real installation."
    if "until_s" in report:
        return "We have read these results. They are of a part of the record, and are no acceptance."
    what = f"{verification.phase.title.lower()} alone" if verification.phase else "the installation"
    if verification.verdict == "pass":
        return f"We accept {what}, on the results above and within the limits that this report states."
    return f"We have read these results. They do not accept {what}."
