"""The report's files. One that passed is never replaced without a copy."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.formats.site.own_files import HISTORY

PASSING_PAGE = b'<section class="verdict pass">'
_IDENTIFYING = ("revision", "verdict", "simulated", "as_of_s", "since_s", "evidence_sha256")


def save_report(report: Mapping[str, Any], page: str, folder: Path, name: str) -> Path:
    """Write `name`.json and `name`.html, and return the path of the latter."""
    json_path, page_path = folder / f"{name}.json", folder / f"{name}.html"
    text = json.dumps(report, indent=1, allow_nan=False).encode()
    if _content_of(json_path) != text:
        _keep_if_passing(json_path, page_path)

    replace_file(json_path, text)
    replace_file(page_path, page)
    return page_path


def page_of(verdicts: Mapping[str, Any], folder: Path) -> Path | None:
    """The page of that very verification, if it is still there. A rehearsal may have left its own."""
    number = verdicts["revision"]
    for path in [
        folder / "report.json",
        *sorted(folder.glob(f"{HISTORY}/accepted-revision-{number}-*.json")),
    ]:
        report = _parsed(_content_of(path))
        if (
            all(report.get(key) == verdicts[key] for key in _IDENTIFYING)
            and path.with_suffix(".html").exists()
        ):
            return path.with_suffix(".html")
    return None


def _keep_if_passing(json_path: Path, page_path: Path) -> None:
    text, page = _content_of(json_path), _content_of(page_path)
    report = _parsed(text)
    if report.get("verdict") != "pass" and PASSING_PAGE not in page:
        return

    revision = report.get("revision")
    stem = f"accepted-revision-{revision}" if isinstance(revision, int) else "accepted"
    if isinstance(phase := report.get("phase"), dict) and isinstance(phase.get("number"), int):
        stem = stem.replace("accepted", f"accepted-phase-{phase['number']}")  # no acceptance of the revision
    copy = json_path.parent / HISTORY / f"{stem}-{hashlib.sha256(text or page).hexdigest()[:8]}"
    try:
        copy.parent.mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{copy.parent}: cannot be made ({error.strerror}), so the report that passed was not replaced."
        ) from error
    for suffix, content in ((".json", text), (".html", page)):
        if content:
            replace_file(copy.with_suffix(suffix), content)


def _content_of(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _parsed(text: bytes) -> dict[str, Any]:
    try:
        report = json.loads(text)
    except ValueError:
        return {}
    return report if isinstance(report, dict) else {}
