"""All that `verify` was given, as the files under evidence/, and back again."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any, get_type_hints

from pydantic import BaseModel, ConfigDict, create_model

from agent.protocol import Detections, Report
from controller.evidence import Evidence, Received
from controller.verification import Verification, verify
from controller.verification.measurements import tables
from controller.verification.measurements.work_phase import WorkPhase
from controller.verification.walk.keeping import matches_of
from meshproof.handover import contents
from meshproof.handover.watching import with_watching_joined
from planner.core.errors import InputError
from planner.formats.plan.plan_file import plan_from_geojson, plan_to_geojson
from planner.formats.site.snapshot import site_from_snapshot, snapshot_of
from planner.model.site import Site

Files = Mapping[str, bytes]

_TYPES = get_type_hints(Evidence)
_FIELDS: dict[str, Any] = {name: (_TYPES[name], None) for name in contents.EVIDENCE_KEPT}
_FieldEvidence = create_model(
    "FieldEvidence",
    __config__=ConfigDict(ser_json_bytes="base64", val_json_bytes="base64", ser_json_inf_nan="strings"),
    **_FIELDS,
)


class Question(BaseModel):
    """What was asked of the evidence."""

    summaries_format: int
    since_s: float | None
    phase: WorkPhase | None
    record_sha256: str  # the report's `evidence_sha256`, which is of the whole record


def evidence_files(verification: Verification, record_sha256: str) -> dict[str, bytes]:
    deployment = verification.deployment
    site = replace(deployment.site, node_details={})
    question = Question(
        summaries_format=tables.FORMAT,
        since_s=deployment.since_s,
        phase=verification.phase,
        record_sha256=record_sha256,
    )
    evidence = _cut_down(verification)
    field = _FieldEvidence.model_construct(
        **{name: getattr(evidence, name) for name in contents.EVIDENCE_KEPT}
    )
    return {
        contents.QUESTION: question.model_dump_json(indent=1).encode(),
        contents.SITE: _site_text(site).encode(),
        contents.PLAN: json.dumps(plan_to_geojson(deployment.whole_plan, site)).encode(),
        contents.FIELD: field.model_dump_json().encode(),
    }


def verified_again(files: Files, archive: Path) -> tuple[Verification, Question]:
    """It reads no other file, and no clock."""
    question = Question.model_validate_json(files[contents.QUESTION])
    if question.summaries_format > tables.FORMAT:
        raise InputError(f"{archive}: its evidence is from a newer meshproof; upgrade this one.")

    site = site_from_snapshot(files[contents.SITE], archive)
    if site.settings.radio.measurements and site.measurements_csv is None:
        raise ValueError("its site names a file that it does not hold")
    plan = plan_from_geojson(json.loads(files[contents.PLAN]), site, f"{archive}, {contents.PLAN}")

    field = _FieldEvidence.model_validate_json(files[contents.FIELD])
    evidence = Evidence(**{name: getattr(field, name) for name in field.model_fields_set})
    return verify(site, plan, evidence, question.since_s, question.phase), question


def digest_of(files: Files) -> str:
    """The SHA-256 of what `sha256sum` prints for the evidence's files, in the order of their names."""
    lines = (
        f"{hashlib.sha256(files[name]).hexdigest()}  {name}\n" for name in sorted(contents.EVIDENCE_FILES)
    )
    return hashlib.sha256("".join(lines).encode()).hexdigest()


def _site_text(site: Site) -> str:
    """With no path of this computer."""
    snapshot = json.loads(snapshot_of(site))
    kept = site.settings.model_dump(
        mode="json", by_alias=True, exclude_unset=True, include=set(contents.SETTINGS_KEPT)
    )
    kept.get("report", {}).pop("font", None)
    snapshot["settings"] = kept
    return json.dumps(_with_bare_names(snapshot))


def _with_bare_names(value: Any, key: str = "") -> Any:
    if isinstance(value, dict):
        return {
            name: each if name == "layers" else _with_bare_names(each, name) for name, each in value.items()
        }
    if isinstance(value, list):
        return [_with_bare_names(each, key) for each in value]
    is_path = key in ("file", "surface", "measurements") and isinstance(value, str) and "\n" not in value
    return PureWindowsPath(value).name if is_path else value  # it takes either kind of slash


def _cut_down(verification: Verification) -> Evidence:
    deployment = verification.deployment
    summaries = (
        replace(
            each,
            tables={name: table for name, table in each.tables.items() if name in contents.SUMMARIES_KEPT},
        )
        for own in deployment.summaries.values()
        for each in own
    )
    tags = {visit.tag for visit in deployment.evidence.tag_visits}
    reports = (
        each
        for each in deployment.evidence.reports
        if each.report.body.kind in contents.REPORTS_KEPT
        if each.report.body.kind != "probes" or each.device in tags
    )
    return replace(
        deployment.evidence,
        summaries=tuple(summaries),
        reports=tuple(with_watching_joined([_bare_report(each) for each in reports])),
        matches=matches_of(verification.walk),
    )


def _bare_report(received: Received) -> Received:
    report, body = received.report, received.report.body
    kept = {name: getattr(body, name) for name in contents.REPORTS_KEPT[body.kind]}
    if isinstance(body, Detections):
        kept["detections"] = []

    when = {name: getattr(report, name) for name in ("sequence", "boot", "time_s", "monotonic_s", "clock")}
    return received._replace(report=Report(**when, config_id=report.config_id, body=type(body)(**kept)))
