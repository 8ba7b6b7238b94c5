"""Finding deep nesting in TOML before it is parsed.

tomllib recurses into each bracket, and takes time and memory by the square of a dotted key's length.
"""

import re

MAX_DEPTH = 10  # of brackets, and of the parts of one key

# Closing quotes are optional, so that a broken file is read in one pass too.
_STRING_OR_COMMENT = re.compile(
    r"""
      "{3} (?: [^"\\] | \\[\s\S] | "(?!"") )*+ "{0,5}
    | '{3} (?: [^'] | '(?!'') )*+ '{0,5}
    | " (?: [^"\\\n] | \\. )*+ "?
    | ' [^'\n]* '?
    | \# .*
    """,
    re.VERBOSE,
)
_LONG_KEY = re.compile(rf"(?:\.[ \t]*[\w-]+[ \t]*){{{MAX_DEPTH}}}")


def line_nested_too_deeply(text: str) -> int | None:
    """The first line with more than `MAX_DEPTH` brackets open, or with a key of more parts than that."""
    depth = 0
    for number, line in enumerate(_STRING_OR_COMMENT.sub(_as_word, text).split("\n"), start=1):
        if _LONG_KEY.search(line):
            return number

        for character in line:
            if character in "[{":
                depth += 1
            elif character in "]}":
                depth -= 1
            if depth > MAX_DEPTH:
                return number
    return None


def _as_word(match: re.Match[str]) -> str:
    """A quoted part of a key still counts as a part, and the lines keep their numbers."""
    return "x" + "\n" * match[0].count("\n")
