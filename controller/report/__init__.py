"""The validation report: report.html and report.json.

Start at `page.py`.
"""

from controller.report.page import WORDS, write_report

__all__ = ["WORDS", "write_report"]
