"""Verdicts, as pure functions of plan and evidence. docs/reference/checks.md gives each check's rule.

Start at `verdicts.py`. It builds on `measurements/`, then `walk/`, then `checks/`.
"""

from controller.verification.measurements.result import Check, Finding, Verdict
from controller.verification.verdicts import Verification, verify

__all__ = ["Check", "Finding", "Verdict", "Verification", "verify"]
