"""A verification from the record, as far as the pages need it."""

from pydantic import BaseModel, Field

from controller.evidence import Checkpoint
from controller.verification import Verdict


class FindingSeen(BaseModel):
    heading_deg: float | None = None


class CheckSeen(BaseModel):
    name: str
    verdict: Verdict
    reason: str
    advice: str = ""
    nodes: list[str]
    figures: dict[str, float | str | None] = {}
    findings: dict[str, FindingSeen] = Field({}, exclude=True)


class VerdictsSeen(BaseModel):
    verdict: Verdict
    revision: int
    simulated: bool
    as_of_s: float | None = None
    since_s: float | None = None  # where only fresh evidence was counted
    evidence_sha256: str | None = None
    checks: list[CheckSeen]
    revisit: tuple[Checkpoint, ...] = ()  # where a further walk would settle what is still open

    def heading_deg(self, node: str) -> float | None:
        """Of the camera's own zero, as the walk showed it."""
        found = (check.findings.get(node) for check in self.checks if check.name == "coverage")
        return next((finding.heading_deg for finding in found if finding), None)
