"""Commands that the user is told to type."""

import re
import shlex
import sys


def typed(*words: object) -> str:
    """Quoted for this computer's shell. Windows' cmd does not know single quotes."""
    quote = _for_windows if sys.platform == "win32" else shlex.quote
    return " ".join(quote(str(word)) for word in words)


def _for_windows(word: str) -> str:
    return word if re.fullmatch(r"[\w.:\\/-]+", word) else f'"{word}"'
