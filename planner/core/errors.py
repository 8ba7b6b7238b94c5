"""The errors that a user is meant to read."""


class InputError(ValueError):
    """A file or an argument is wrong. It is a `ValueError`, whose text has a line for each problem.

    Attributes:
        problems: The messages. Each says what is wrong and how to mend it, with the file and the place in
            it where there is one.
    """

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


class CannotBeMetError(Exception):
    """The input is sound, but nothing was found that does what it asks. The message says what would help.

    `schedule` and `select` raise it. `plan` does not: it returns a partial plan, whose `unmet` says why.
    """
