"""The validation report: report.html and report.json.

Start at `page.py`.
"""

from controller.report.page import WORDS, headline, write_report

__all__ = ["WORDS", "headline", "write_report"]
