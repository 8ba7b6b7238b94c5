"""Making an archive from a verification."""

import json
from collections.abc import Mapping
from dataclasses import replace
from importlib.resources import files as package_files
from typing import Any

from controller.report.page import Report, html_of, report_of
from controller.report.pdf import pdf_of
from controller.verification import Verification
from meshproof.export.spreadsheets import lines_csv
from meshproof.handover.contents import REPORT
from meshproof.handover.evidence_files import Files, digest_of, evidence_files, verified_again
from meshproof.handover.sealing import sealed
from meshproof.handover.signing import Signer
from planner.core.errors import CannotBeMetError
from planner.core.text import Warn
from planner.core.wording import listed
from planner.model.bill import bill_for

Json = Mapping[str, Any]


def archive_of(verification: Verification, summary: Json, signer: Signer, warn: Warn) -> tuple[bytes, Json]:
    """And what its paper has for the customer to compare. `summary` is as for `report_of`."""
    site = verification.deployment.site
    evidence = evidence_files(verification, summary["evidence_sha256"])
    _require_same_verdicts(verification, evidence)

    proofs = {"signer": signer.fingerprint, "handover_sha256": digest_of(evidence)}
    report = report_of(verification, {**summary, **proofs}, is_handed_out=True)
    texts = {
        "README.txt": package_files(__package__).joinpath("README.txt").read_text(encoding="utf-8"),
        "report.html": html_of(report.document),
        REPORT: json.dumps(report.json, indent=1, allow_nan=False),
        "as-built.geojson": json.dumps(_as_built(verification, report), indent=1, allow_nan=False),
        "as-built.svg": report.pictures["as_built"],
        "bill.csv": _bill(verification),
    }
    papers = {name: text.encode(errors="replace") for name, text in texts.items()}
    return sealed({"report.pdf": pdf_of(report.document, site, warn), **papers, **evidence}, signer), proofs


def _require_same_verdicts(verification: Verification, evidence: Files) -> None:
    """A check that reads what `contents.py` does not name would come out differently for the customer."""
    again = verified_again(evidence, verification.deployment.site.path)[0].by_name
    lost = [
        check.name
        for check in verification.checks
        if check.name not in again or again[check.name].verdict != check.verdict
    ]
    if lost:
        raise CannotBeMetError(
            f"the evidence that may be handed over gives another verdict for {listed(lost)}, so no "
            "archive was written. That is a fault of meshproof's; --to pdf still writes the report."
        )


def _bill(verification: Verification) -> str:
    """A phase's is of its own nodes. A parts list's other columns are the contractor's business."""
    deployment, phase = verification.deployment, verification.phase
    nodes = [node for node in deployment.plan.nodes if phase is None or node.id in phase.nodes]
    return lines_csv([replace(line, details={}) for line in bill_for(deployment.site, nodes)])


def _as_built(verification: Verification, report: Report) -> Json:
    """In the plan file's coordinates. A node that nothing has measured is at its planned place."""
    rows = report.json["as_built"]
    places = {row["node"]: row["found"] or row["planned"] for row in rows}

    def feature(kind: str, coordinates: object, **properties: object) -> Json:
        return {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": coordinates},
            "properties": properties,
        }

    nodes = [
        feature("Point", places[row["node"]], role="node", id=row["node"], **_without(row, "node", "found"))
        for row in rows
    ]
    links = [
        feature(
            "LineString", [places[link.a], places[link.b]], role="link", a=link.a, b=link.b, state=link.state,
            delivery=link.delivery, rssi_dbm=link.rssi_dbm,
        )
        for link in verification.links.values()
        if link.planned
    ]  # fmt: skip
    about = {key: report.json[key] for key in ("site", "revision", "simulated")}
    return {"type": "FeatureCollection", "as_built": about, "features": [*nodes, *links]}


def _without(row: Json, *keys: str) -> dict[str, Any]:
    return {key: value for key, value in row.items() if key not in keys}
