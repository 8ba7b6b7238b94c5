"""A verification from the record, as far as the pages need it."""

from pydantic import BaseModel, Field

from controller.evidence import Checkpoint, Leg
from controller.verification import Verdict


class FindingSeen(BaseModel):
    heading_deg: float | None = None
    mirrored: bool | None = None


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
    revisit: tuple[Checkpoint, ...] = ()  # where visits would settle what is still open
    further_walk: tuple[Leg, ...] | None = Field(None, exclude=True)  # None from the first release
    open_points: frozenset[str] | None = Field(None, exclude=True)  # the ids of targets and test points
    masks: dict[str, list[tuple[float, float]]] = {}  # by camera: those with which `unique` would fare better

    def camera(self, node: str) -> FindingSeen:
        """How it is turned, as the walk showed it."""
        found = (check.findings.get(node) for check in self.checks if check.name == "coverage")
        return next(filter(None, found), FindingSeen())
