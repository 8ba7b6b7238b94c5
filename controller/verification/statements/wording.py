"""What the statements share."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from controller.verification.measurements.result import Check, Finding


def figure(finding: Finding, name: str) -> float:
    """0 where it has none."""
    return float(finding.figures.get(name) or 0)


def total(check: Check, name: str) -> int:
    return sum(int(figure(finding, name)) for finding in check.findings.values())


def percent(share: float) -> str:
    """As the site file has it, with no digits added or lost."""
    return f"{round(100 * share, 6):g}%"


def span_of(values: Iterable[float], unit: str) -> str:
    """`2 m`, or `1 to 2.5 m`."""
    rounded = sorted({round(value, 1) for value in values})
    return f"{rounded[0]:,g} {unit}" if len(rounded) == 1 else f"{rounded[0]:,g} to {rounded[-1]:,g} {unit}"


def with_remarks(check: Check, remarks_on: Callable[[str, Finding], Iterable[str]]) -> Check:
    """On each finding that passes. One that does not has its reason."""
    findings = {
        subject: replace(finding, remark=" ".join([finding.remark, *remarks_on(subject, finding)]).strip())
        if finding.verdict == "pass"
        else finding
        for subject, finding in check.findings.items()
    }
    return replace(check, findings=findings)


def on_a_pass(check: Check, *sentences: str) -> str:
    return " ".join(filter(None, sentences)) if check.verdict == "pass" else ""
