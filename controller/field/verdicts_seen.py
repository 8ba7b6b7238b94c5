"""The latest report.json, as far as the pages need it."""

from pathlib import Path

from pydantic import BaseModel, ValidationError

from controller.evidence import Checkpoint
from controller.verification import Verdict


class CheckSeen(BaseModel):
    name: str
    verdict: Verdict
    reason: str
    advice: str = ""
    nodes: list[str]


class VerdictsSeen(BaseModel):
    verdict: Verdict
    revision: int
    as_of_s: float | None = None
    checks: list[CheckSeen]
    revisit: tuple[Checkpoint, ...] = ()  # where a further walk would settle what is still open


def read_verdicts(path: Path) -> VerdictsSeen | None:
    try:
        return VerdictsSeen.model_validate_json(path.read_bytes())
    except (OSError, ValidationError):
        return None
