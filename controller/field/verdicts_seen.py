"""A verification from the record, as far as the pages need it."""

from pydantic import BaseModel

from controller.evidence import Checkpoint
from controller.verification import Verdict


class CheckSeen(BaseModel):
    name: str
    verdict: Verdict
    reason: str
    advice: str = ""
    nodes: list[str]
    figures: dict[str, float | str | None] = {}


class VerdictsSeen(BaseModel):
    verdict: Verdict
    revision: int
    simulated: bool
    as_of_s: float | None = None
    since_s: float | None = None  # where only fresh evidence was counted
    evidence_sha256: str | None = None
    checks: list[CheckSeen]
    revisit: tuple[Checkpoint, ...] = ()  # where a further walk would settle what is still open
