"""Making the terminal, or whatever stands in for it, take all that the commands print."""

import io
import os
import sys


def prepare_console() -> None:
    """Windows gives a pipe or a file its local code page, which may have no ², γ or blocks for a QR code."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and not stream.encoding.lower().startswith("utf"):
            is_chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=stream.encoding if is_chosen else "utf-8", errors="replace")

    if sys.platform == "win32":
        import colorama

        colorama.just_fix_windows_console()  # the older console prints colour codes unless it is told
