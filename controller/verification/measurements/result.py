"""Verdicts: about one node or link, and about a whole check."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

from planner.core.wording import listed

Verdict = Literal["pass", "fail", "not_tested"]
Figures = Mapping[str, float | str | None]

MOST_REASONS = 3  # in one summary


@dataclass(frozen=True)
class Finding:
    """`reason` reads on from the subject's name: "n4" "stands 12.0 m from its planned place"."""

    verdict: Verdict
    reason: str
    figures: Figures = field(default_factory=dict)
    remark: str = ""  # a sentence on why a figure that looks short of its requirement passes

    def to_json(self) -> dict[str, object]:
        remark = {"remark": self.remark} if self.remark else {}
        return {"verdict": self.verdict, "reason": self.reason, **remark, **_rounded(self.figures)}


@dataclass(frozen=True)
class Check:
    name: str
    verdict: Verdict
    reason: str
    nodes: tuple[str, ...] = ()  # those at fault
    advice: str = ""
    findings: Mapping[str, Finding] = field(default_factory=dict)  # by node, or by link
    figures: Figures = field(default_factory=dict)
    required: str = ""  # what the site asks for, with its figures, whatever the verdict
    measured: str = ""  # what the evidence shows, in the same units; `reason` stands in where it is empty
    remark: str = ""  # why a measured figure that looks short of the required one passes

    def stating(self, required: str, measured: str = "", remark: str = "") -> "Check":
        """With the sentences that the report's first page sets side by side."""
        return replace(self, required=required, measured=measured, remark=remark)

    def subjects(self, verdict: Verdict) -> list[str]:
        return [subject for subject, finding in self.findings.items() if finding.verdict == verdict]

    def to_json(self) -> dict[str, object]:
        return {
            "name": self.name,
            "verdict": self.verdict,
            "reason": self.reason,
            "nodes": list(self.nodes),
            "advice": self.advice,
            "required": self.required,
            "measured": self.measured or self.reason,
            "remark": self.remark,
            "figures": _rounded(self.figures),
            "findings": {subject: finding.to_json() for subject, finding in self.findings.items()},
        }


def worst(verdicts: Iterable[Verdict]) -> Verdict:
    """Nothing at all is not a pass."""
    present = set(verdicts)
    if "fail" in present:
        return "fail"
    return "pass" if present == {"pass"} else "not_tested"


def check_of_nodes(name: str, findings: Mapping[str, Finding], passed: str, fix: str, retry: str) -> Check:
    """A check that every node must pass. `fix` is the advice on a fail, and `retry` where not tested."""
    verdict = worst(finding.verdict for finding in findings.values())
    if verdict == "pass":
        return Check(name, verdict, passed, findings=findings)

    shown = {node: finding for node, finding in findings.items() if finding.verdict == verdict}
    if verdict == "fail":
        return Check(name, verdict, summary(shown), tuple(shown), fix, findings)
    return Check(name, verdict, summary(shown), (), retry, findings)


def summary(findings: Mapping[str, Finding]) -> str:
    """One sentence for the first few reasons, with the subjects that share a reason named together."""
    by_reason: dict[str, list[str]] = {}
    for subject, finding in findings.items():
        by_reason.setdefault(finding.reason, []).append(subject)

    groups = list(by_reason.items())
    clauses = []
    for reason, names in groups[:MOST_REASONS]:
        each = ": each" if len(names) > 1 else ""
        clauses.append(f"{listed(names)}{each} {reason}")
    if others := sum(len(names) for _, names in groups[MOST_REASONS:]):
        clauses.append(f"and {others} more")
    return "; ".join(clauses) + "."


def _rounded(figures: Figures) -> dict[str, object]:
    return {name: round(value, 4) if isinstance(value, float) else value for name, value in figures.items()}
