"""The papers for a customer: the report as a PDF, and the handover archive."""

import time
from pathlib import Path

from controller.core.asked import Asked
from controller.report.page import report_of
from controller.report.pdf import pdf_of
from controller.service.judging import Judgement
from controller.store import Warn
from meshproof.handover.signing import Signer
from meshproof.handover.writing import archive_of
from meshproof.recorded.verifying import judge
from planner.core.errors import InputError
from planner.core.files import replace_file
from planner.core.progress import Progress, quiet


def write_paper(
    site_file: Path,
    kind: str,
    output: Path,
    asked: Asked,
    phase: int | None,
    warn: Warn,
    say: Progress = quiet,
) -> Judgement:
    """Verify, and write the "pdf" or the "handover", whatever the verdict."""
    say("Verifying.")
    judgement, _ = judge(site_file, asked, None, warn, say, phase)
    verification = judgement.verification
    summary = {**judgement.summary, "issued_s": time.time()}

    if kind == "handover":
        signer = Signer(site_file.parent)
        say("Verifying again on the evidence that is handed over, and writing the archive.")
        archive, proofs = archive_of(verification, summary, signer, warn)
        replace_file(output, archive)
        return Judgement(verification, {**summary, **proofs})

    try:
        summary["signer"] = Signer(site_file.parent).fingerprint
    except InputError as error:
        warn(f"The report has no signer's fingerprint. {error}")
    say("Writing the PDF.")
    document = report_of(verification, summary, is_handed_out=True).document
    replace_file(output, pdf_of(document, verification.deployment.site, warn))
    return Judgement(verification, summary)
