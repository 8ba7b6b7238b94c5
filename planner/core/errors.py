"""The errors that a user is meant to read."""


class InputError(ValueError):
    """Bad input. Each problem names the file, the place in it, and the fix."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class CannotBeMetError(Exception):
    """The input is sound, but nothing was found that does what it asks. The message says what would help."""
