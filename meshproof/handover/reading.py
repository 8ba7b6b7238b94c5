"""Judging an archive, with nothing but the archive."""

import json
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from controller.verification import Verification
from meshproof.handover.contents import EVIDENCE_FILES, FORMAT, REPORT
from meshproof.handover.evidence_files import Files, digest_of, verified_again
from meshproof.handover.sealing import ASK_AGAIN, unsealed
from meshproof.handover.signing import same_fingerprint
from planner.core.errors import InputError
from planner.core.text import Warn
from planner.core.wording import listed, shown

AS_REPORTED = ("notice", "run", "until_s")  # these say what was asked, and no verdict rests on them


class Rechecked(NamedTuple):
    verification: Verification
    summary: dict[str, Any]  # its JSON, with what is known of the `archive`


def judge_archive(path: Path, expected_signer: str | None, warn: Warn) -> Rechecked:
    """Raises InputError if it is broken, was changed, or was signed by another than `expected_signer`."""
    files, signer = unsealed(path)
    if expected_signer is not None and not same_fingerprint(signer, expected_signer):
        raise InputError(
            f"{path}: is signed by {signer}, and not by {shown(expected_signer)}. Unless that is mistyped, "
            f"the archive was changed and signed afresh, or is another site's. {ASK_AGAIN}"
        )
    if missing := [name for name in (REPORT, *EVIDENCE_FILES) if name not in files]:
        raise InputError(f"{path}: is signed, but lacks {listed(missing)}. {ASK_AGAIN}")

    try:
        return _judged(path, files, signer, warn)
    except InputError:
        raise
    except Exception as error:  # whoever signed it chose every byte, so any step may find them absurd
        raise InputError(
            f"{path}: is signed, but its evidence cannot be read ({type(error).__name__}). If a newer "
            f"meshproof wrote it, upgrade this one. {ASK_AGAIN}"
        ) from error


def _judged(path: Path, files: Files, signer: str, warn: Warn) -> Rechecked:
    reported = json.loads(files[REPORT])
    proofs = {"signer": signer, "handover_sha256": digest_of(files)}
    if any(reported[key] != value for key, value in proofs.items()):
        raise InputError(
            f"{path}: was changed and signed afresh, since its report names another signer or other "
            f"evidence. It proves nothing. {ASK_AGAIN}"
        )

    verification, question = verified_again(files, path)
    made_by, differing = str(reported["version"]), _differing(verification, reported)
    version = metadata.version("meshproof")
    if differing:
        cause = (
            ""
            if made_by == version
            else f" It was written by meshproof {shown(made_by)}, and this is {version}."
        )
        warn(f"Its report gives another verdict for {listed(differing)} than the archive's evidence.{cause}")

    summary = {
        **verification.to_json(),
        **{key: reported[key] for key in AS_REPORTED if key in reported},
        "version": version,
        "evidence_sha256": question.record_sha256,
        **proofs,
        "archive": {"format": FORMAT, "made_by": made_by, "changed": False, "same_verdicts": not differing},
    }
    return Rechecked(verification, summary)


def _differing(verification: Verification, reported: Mapping[str, Any]) -> list[str]:
    now = {check.name: check.verdict for check in verification.checks} | {"the whole": verification.verdict}
    then = {str(check["name"]): check["verdict"] for check in reported["checks"]} | {
        "the whole": reported["verdict"]
    }
    return [name for name in {**now, **then} if now.get(name) != then.get(name)]
