"""The validation report, as JSON, HTML and PDF.

Start at `page.py`, which puts a `Document` together from `cover.py` and the sections. The templates and
`pdf.py` only say how that looks.
"""

from controller.report.cover import WORDS, headline
from controller.report.page import write_report

__all__ = ["WORDS", "headline", "write_report"]
